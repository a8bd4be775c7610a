"""Frequency, mode and alarms in the report of a live site."""

from recording.recordings import FORMAT1
from report.test_report_forms import Page

from pushsum_agents import load
from pushsum_agents.recording.messages import Diagnostic, encode_statuses

from pushsum_agents.report.faults import HealthLog  # isort: skip


def test_an_alarm_is_logged_once_until_it_is_cleared_or_the_site_falls_silent():
    log = HealthLog(load("islanding"))
    told = {
        1: {},
        2: {"low": "T2 warning sinking"},
        3: {"low": "T2 error too low", "short": "T3 error short"},
        4: {"low": "T2 error still too low"},
        9: {"low": "T9 error too low again"},
    }
    for time, values in told.items():
        log.add(time, encode_statuses(0, [Diagnostic(0, "/islanding: site", "", "", values)]))
    assert [tuple(vars(alarm).values()) for alarm in log.alarms] == [
        (2, 4, 2, "too low", "T2", False),
        (3, 4, 2, "short", "T3", True),
        (9, 9, 2, "too low again", "T9", False),
    ]


def test_a_limit_is_the_one_that_held_at_the_time():
    log = HealthLog(load("islanding"))
    for time, name in {1: "ramp", 2: "", 3: "capability", 5: "fallback"}.items():
        status = Diagnostic(0, "/islanding/diesel", "", "", {"limited_by": name})
        log.add(time, encode_statuses(0, [status]))
    assert [log.limited_by(time) for time in (0, 2.5, 4)] == [{}, {1: ""}, {1: "capability"}]


def test_a_price_is_per_unit_of_energy(tmp_path):
    assert "price (per kWh)" in Page(tmp_path, FORMAT1 / "live").figures["Price"]


def test_an_older_bag_has_no_panel_for_them(tmp_path):
    assert not {"Frequency and mode", "Alarms"} & Page(tmp_path, FORMAT1 / "live").figures.keys()
