"""Price-search: exact economic dispatch, with a certificate and no step size."""

import math
from collections.abc import Iterator

from pushsum_agents.methods.method import Issue, Method, Pace, needing_every_message
from pushsum_agents.methods.price_search.accuracy import Accuracy
from pushsum_agents.methods.price_search.exact import ExactPriceSearch
from pushsum_agents.methods.price_search.masked import MaskedPriceSearch
from pushsum_agents.methods.price_search.mixing import MixingPriceSearch
from pushsum_agents.methods.solver import Solver
from pushsum_agents.model.generator import WATTS
from pushsum_agents.problems.network import Network, Private, Shared

_USUAL_MASKED_SUMS = 6


class PriceSearchMethod(Method):
    name = "price-search"
    state_label = "price_bounds"
    maskable = True

    def start(self, shared: Shared, index: int, own: Private) -> Solver:
        problem, settings, size = shared.dispatch, shared.settings, len(shared.names)
        load = problem.demand / size if problem.loads is None else problem.loads[index]
        gross = sum(map(abs, problem.loads or [problem.demand]))
        allowed = settings.tolerance * abs(problem.demand)
        accuracy = Accuracy(allowed, 1 / WATTS[problem.unit], gross)
        if settings.masked:
            return MaskedPriceSearch(own.generator, load, shared, accuracy)
        if settings.exact_sums:
            return ExactPriceSearch(own.generator, load, shared, accuracy)
        window = shared.graph.diameter
        return MixingPriceSearch(own.generator, load, size, window, accuracy, settings.rounds)

    def validate(self, network: Network) -> Iterator[Issue]:
        return needing_every_message(network.shared)

    def pace(self, shared: Shared, average: int = 0) -> Pace:
        if shared.settings.exact_sums:
            # The first grid, and one more for every thirty times as many knots.
            sums = 1 + math.ceil(math.log(max(len(shared.names) / 2, 2), 30))
            if shared.settings.masked:
                sums = _USUAL_MASKED_SUMS
            return Pace(sums * shared.graph.rounds_of_a_sum, shared.graph.rounds_of_a_sum)
        # A window to find the range, one to certify, and about one for finer grids.
        return Pace(average + 4 * max(shared.graph.diameter, 1), mixes=True)
