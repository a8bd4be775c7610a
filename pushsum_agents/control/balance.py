"""What the members are to serve together: the terms that each pools, and the verdict of all."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from pushsum_agents.consensus.membership import View
from pushsum_agents.control.estimator.unmetered import LoadReading, Unmetered
from pushsum_agents.control.frequency import Regulator, bias, load_relief
from pushsum_agents.control.inputs import FROM_THE_FILE, Demand
from pushsum_agents.control.offer import Offer
from pushsum_agents.control.replica import Replica
from pushsum_agents.control.site import SiteState
from pushsum_agents.methods.sums import Disclosure, Public, Terms, Totals


class Balance(NamedTuple):
    demand: float  # the file's kind: the total, or the sum of the loads
    unmetered: float
    slack: float  # what the balancing units were giving beyond their setpoints
    tolerance: float  # of that
    served: float  # with the unmetered load, and less what absent units give
    correction: float  # the share of that which only brings the frequency back
    is_measured: bool  # whether the unmetered load was read in this cycle
    stuck: bool  # whether the balancing units have just been found to take no more


class _Balancing(NamedTuple):
    """Of the units that take whatever the others leave."""

    units: float = 0.0
    output: float = 0.0
    slack: float = 0.0
    tolerance: float = 0.0


class SitePace(NamedTuple):
    """The slowest member's, in seconds."""

    cycle: float
    poll: float


def balance_terms(offer: Offer) -> Terms:
    sample, balancing = offer.sample, _Balancing()
    if offer.balances:
        balancing = _Balancing(1, offer.output, sample.excess, sample.capability.tolerance)
    unplaced = sample.position is None and not offer.operating.fixed
    return {
        "delivery": offer.delivery,
        "variance": sample.capability.noise**2,
        "balancing": Public(balancing, Disclosure.BALANCING),
        "unplaced": unplaced,
    }


def agree_on_balance(
    totals: Totals, view: View, replica: Replica, expected: Sequence[float], site: SiteState
) -> Balance:
    """Every member finds the same, to the bit. `expected` is by load, or else the demand."""
    present, apart = view.present, view.apart
    told = Demand(*totals["demand"].tolist())
    if view.shared.dispatch.loads:
        loads = replica.loads(expected)
        demand = math.fsum(loads[present] if apart else loads)
    else:
        demand = told.value if -told.recency < FROM_THE_FILE / 2 else expected[0]
    absent = 0.0 if apart else math.fsum(replica.outputs[~present])
    balancing, pace = _Balancing(*totals["balancing"].tolist()), SitePace(*totals["pace"].tolist())
    load, rules = float(totals["delivery"]) + absent - demand, view.shared.operation
    regulated, stuck = site.is_regulated(rules.frequency), False
    # While the mains is connected, no other unit's output tells of the load.
    sensed = site.islanded is not False and balancing.units > 0 and not totals["unplaced"]
    if regulated or site.tied:
        noise = math.sqrt(totals["variance"])
        replica.unmetered = replica.unmetered.following(load, noise, pace.poll, pace.cycle)
    elif not (rules.metered or replica.unmetered.begun):
        replica.unmetered = Unmetered.at(load)
    elif sensed:
        reading = LoadReading(
            load, balancing.output, balancing.slack, balancing.tolerance, pace.poll
        )
        replica.unmetered, stuck = replica.unmetered.after(reading, pace.cycle)
    elif apart and not balancing.units:
        replica.unmetered = Unmetered()
    unmetered, is_measured = replica.unmetered.estimate, regulated or site.tied or sensed
    if "modelled" in totals and not (is_measured or unmetered):
        unmetered = totals["modelled"].item(-1)  # a grid's losses, as its last solve found them
    served, correction = demand + unmetered - absent, 0.0
    if regulated and not site.tied:
        correction = site.rating * (bias(site.error, pace.poll) + replica.regulator.trim)
        left_alone = 0.0 if apart else math.fsum(replica.stiffnesses[~present])
        correction += replica.regulator.takeover(site.error, float(totals["stiffness"]), left_alone)
        served += load_relief(site.error, demand + unmetered) + correction
    return Balance(
        demand=demand,
        unmetered=unmetered,
        slack=balancing.slack,
        tolerance=balancing.tolerance,
        served=served,
        correction=correction,
        is_measured=is_measured,
        stuck=stuck,
    )


def integrate(totals: Totals, replica: Replica, site: SiteState, missed: float) -> None:
    """Never against the mains, and not while nothing more can give: `missed` is what was not."""
    pace = SitePace(*totals["pace"].tolist())
    if site.frequency is None or site.tied or not site.islanded:
        replica.regulator = Regulator()
    elif missed * site.error <= 0:
        replica.regulator = replica.regulator.after(site.error, pace.poll, pace.cycle)
