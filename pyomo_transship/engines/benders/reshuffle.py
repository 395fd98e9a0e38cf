"""Change many sites at once, by HiGHS's search of the master.

Where capacities leave little room, every change of one or two sites breaks one, and a tree is far from any leaf.
"""

from __future__ import annotations

import numpy as np

from pyomo_transship.engines.benders.evaluation import Evaluator
from pyomo_transship.engines.benders.master import Region
from pyomo_transship.engines.mip.search_context import SearchContext
from pyomo_transship.support.arrays import Floats

_FREE_SITES = 50
_SECONDS, _NODES = 1.0, 300
_PLANS_TRIED = 3


class Reshuffler:
    def __init__(self, shop: SearchContext, evaluator: Evaluator) -> None:
        self._shop, self._evaluator, self._rng = shop, evaluator, np.random.default_rng(0)
        self._doubt = 0.0  # about how much the cuts flatter a choice, for each site that it changes

    def run(self, guide: Floats, reduced: Floats) -> None:
        """``guide`` is a good fractional choice, and ``reduced`` has the sites' reduced costs at the root."""
        evaluator, choice = self._evaluator, self._evaluator.best_choice
        firmness = np.abs(reduced) / (np.abs(reduced).mean() or 1.0) - np.abs(choice - guide)
        held = np.argsort(firmness + self._rng.random(len(choice)))[_FREE_SITES:]
        region = Region(np.zeros(len(choice)), np.ones(len(choice))).fixing(held, choice[held])
        program = evaluator.master.as_program(region, self._doubt * (1 - 2 * choice))
        reports = self._shop.mip.search(program, seconds=_SECONDS, mip_max_nodes=_NODES, mip_allow_restart=False)
        plans = [np.round(report.values[:-1]) + 0.0 for report in reports if report.values is not None]
        for plan in plans[::-1][:_PLANS_TRIED]:
            estimate = evaluator.master.estimates(plan[None])[0]
            if estimate < evaluator.to_beat and np.isfinite(cost := evaluator.attempt(plan)):
                self._doubt += ((cost - estimate) / max(np.abs(plan - choice).sum(), 1) - self._doubt) / 2
        self._doubt *= 0.8
