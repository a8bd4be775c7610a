"""The search among schedules, on real nodes."""

import os

from processes import needs_ros
from report.test_schedule_report import SITE

from pushsum_agents import load, simulate

pytestmark = needs_ros


def test_split_files_give_the_simulators_schedule(pushsum, tmp_path):
    (site := tmp_path / "site.yaml").write_text(SITE)
    whole, name = simulate(load(site)).as_json(), f"schedule_{os.getpid()}"
    assert pushsum("split", site, "-o", tmp_path).wait() == 0
    commands = {
        agent: pushsum("agent", tmp_path / f"{agent}.yaml", agent, "--namespace", name, "--json")
        for agent in whole["plan"]
    }
    for agent, command in commands.items():
        own = command.result()
        for key in ("status", "rounds", "lower_bound", "prices"):
            assert own[key] == whole[key]
        for key in ("plan", "running"):
            assert own[key] == {k: v for k, v in whole[key].items() if k == agent}
