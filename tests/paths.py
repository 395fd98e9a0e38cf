"""Count the problems that reach each engine and heuristic, for the long run's report."""

import logging
from collections import Counter
from functools import wraps
from importlib import import_module

PATHS = {
    "the paper's method": "paper.engine:PaperEngine.solve",
    "the accelerated four-index method": "four_index.engine:AcceleratedEngine.solve",
    "HiGHS on a whole LP": "highs.engine:HighsEngine.solve",
    "iterative refinement": "highs.refinement:RefinedProgram.solve",
    "the barrier's path": "barrier.central_path:CentralPath.follow",
    "centrality correctors": "barrier.path_shard:aim_at_outliers",
    "a working set of columns": "barrier.part_matrix:PartMatrix.take",
    "the barrier's crossover": "barrier.vertex:Crossover.from_point",
    "a second path among ties": "barrier.vertex:solve_from_guess",
    "HiGHS first on a small design": "benders.small_designs:strong_formulation",
    "Benders' branch and cut": "benders.branch_and_cut:BranchAndCut.run",
    "cuts from dense legs": "benders.leg_cuts:LegCutter.cut",
    "cuts from a coarse model": "benders.coarse_model:Coarsener.model",
    "cuts summed over futures": "benders.futures:SummedOracle.cuts",
    "diving": "benders.site_heuristics:SiteHeuristics.dive",
    "neighbourhood search over sites": "benders.site_heuristics:SiteHeuristics.neighbourhood_search",
    "rounding a relaxed sourcing rule": "mip.sourcing_rule:SourcingRule.round",
    "ejection chains": "mip.assignment_search:_EjectionSearch.descend",
    "RENS": "mip.rens:_search",
    "HiGHS closing a gap": "mip.hand_over:_search",
}
"""Each path is marked by a function inside ``engines``."""

FAILED_ATTEMPT = "a failed attempt"


class Tracker(logging.Handler):
    """Marks the paths of the current problem. It also counts the recoveries that the package logs, by module."""

    def __init__(self):
        super().__init__()
        self.problems, self.recoveries, self._reached = Counter(), Counter(), set()
        for name, place in PATHS.items():
            module, _, attribute = place.partition(":")
            *owners, last = attribute.split(".")
            owner = import_module(f"pyomo_transship.engines.{module}")
            owner = getattr(owner, owners[0]) if owners else owner
            setattr(owner, last, self._marking(name, getattr(owner, last)))
        log = logging.getLogger("pyomo_transship")
        log.setLevel(logging.INFO)
        log.handlers, log.propagate = [self], False

    def emit(self, record):
        self.recoveries[record.name] += 1
        if record.name == "pyomo_transship.driver.loop" and " failed: " in record.msg:
            self._reached.add(FAILED_ATTEMPT)

    def end_problem(self):
        self.problems.update(self._reached)
        self._reached.clear()

    def take_counts(self):
        counts = self.problems, self.recoveries
        self.problems, self.recoveries = Counter(), Counter()
        return counts

    def _marking(self, name, function):
        @wraps(function)
        def marked(*arguments, **keywords):
            self._reached.add(name)
            return function(*arguments, **keywords)

        return marked
