"""Sites with a frequency keep the invariants, and the referee catches errors in their control."""

import pytest

from faults.referee import BrokenInvariant
from faults.site_errors import SITE_ERRORS
from faults.site_schedule import run_site_schedule

# A schedule that shows each error, whether its first burst is enough, and what the referee says.
WITNESSES = {
    "frequency drives nothing": (82, True, "frequency is"),
    "the frequency of the mains is fought": (95, False, "the outputs are"),
    "the mains' breaker is ignored": (15, True, "is out|frequency is"),
    "local control is ignored": (3, True, "is out"),
    "a disabled unit goes to its fallback": (14, True, "frequency is|disabled"),
    "the alarm is twice as far off": (2, True, "is OK at"),
    "a frozen frequency meter is trusted": (27, False, "frequency is"),
    "a battery ignores its least": (22, True, "past its limit"),
    "what is available is ignored": (1, True, "more than is available"),
    "a soc that stands still is trusted": (106, True, "soc is wrong"),
}


# A unit comes back from a trip beside the mains; the mains is off nominal, and no meter is left.
HARD = {(1380, False), (425, False), (245, False), (590, False)}
# An agent wakes to old messages; a battery's local control ends; the only governor's agent dies.
HARD |= {(1834, True), (2400, False), (2875, False), (318, True)}
# A frozen meter hides for a while that the mains is off nominal.
HARD |= {(10165, False)}
# A held unit that speaks ROS answers between readings; a silent unit is disabled; a pump trips.
HARD |= {(10600, False), (10861, True), (4115, False)}
# The mains carries five times its limit.
HARD |= {(19596, True)}


@pytest.mark.parametrize(("seed", "brief"), sorted(HARD | {w[:2] for w in WITNESSES.values()}))
def test_random_faults_keep_the_invariants_of_a_site(seed, brief):
    run_site_schedule(seed, brief)


@pytest.mark.parametrize("error", SITE_ERRORS)
def test_the_referee_catches_a_deliberate_error_in_a_site(error, monkeypatch):
    (kind, name, spoil), (seed, brief, said) = SITE_ERRORS[error], WITNESSES[error]
    monkeypatch.setattr(kind, name, spoil(getattr(kind, name)))
    with pytest.raises(BrokenInvariant, match=said):
        run_site_schedule(seed, brief)
