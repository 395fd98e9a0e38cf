"""Find the mend of a problem that has no plan, and try it before it is shown."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_transship.control.monitor import Monitor
from pyomo_transship.driver.programs import solve_program
from pyomo_transship.driver.registry import INTEGER_GAP, methods
from pyomo_transship.engines.interface import Context
from pyomo_transship.forms.four_index_solution import FourIndexSolution
from pyomo_transship.forms.linear_program import LinearProgram, ProgramSolution
from pyomo_transship.model.compiler.compiled import Compiled, discrete_rules, without_choices
from pyomo_transship.model.features.baseline import with_closed_sites_free
from pyomo_transship.model.mending.elastic import ElasticNetwork
from pyomo_transship.model.mending.mend import Change, Mend, four_index_mend
from pyomo_transship.model.network import NetworkModel
from pyomo_transship.model.problem_model import ProblemModel
from pyomo_transship.model.solution import NetworkSolution
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.errors import SolveError

_GAP = 0.05
"""With whole numbers, a mend within this share of the least is good enough."""

_MOST_ROUNDS = 5
"""A mend moves the big Ms of the program, so a later round may have a little to add."""


def mend_of(model: ProblemModel, solution: FourIndexSolution | NetworkSolution) -> Mend:
    """Return changes after which the problem has a plan. There are none unless the solution is infeasible."""
    if solution.status != "infeasible":
        return Mend()
    if isinstance(solution, FourIndexSolution):
        assert solution.shortfall is not None and solution.shortfall.plan is not None
        return four_index_mend(model.four_index, model.labels, solution.shortfall.plan.unmet)
    changes = _changes(model)
    return Mend(changes, *_shortfall(_network_of(model))) if changes else Mend()


def _changes(model: ProblemModel) -> list[Change]:
    """Mend the problem without its choices first, which is an LP, and most often enough."""
    changes: list[Change] = []
    for is_relaxed in (True, *[False] * _MOST_ROUNDS):
        network = _network_of(model)
        if not is_relaxed and _has_plan(network):
            return changes
        elastic = ElasticNetwork(without_choices(network) if is_relaxed else network, network)
        values = _optimum(elastic.mend_program())
        found = [] if values is None else elastic.changes(values)
        model = model.after(change.row for change in found)
        changes += found
    raise SolveError("No changes were found that give the problem a plan. Check the data's scale")


def _shortfall(network: NetworkModel) -> tuple[Floats | None, bool]:
    """Return the least demand that goes undelivered, and whether that counts the rules with whole numbers."""
    relaxed = _least_short(without_choices(network), network)
    if relaxed is None or relaxed.any():
        return relaxed, not discrete_rules(network)
    return _least_short(network, network), True


def _least_short(network: NetworkModel, original: NetworkModel) -> Floats | None:
    elastic = ElasticNetwork(network, original)
    values = _optimum(elastic.shortfall_program(), INTEGER_GAP)
    return None if values is None else elastic.short(values)


def _network_of(model: ProblemModel) -> NetworkModel:
    """Today's flows may depart from their record as far as they must."""
    network = model.as_network()
    return replace(with_closed_sites_free(network), departure=np.inf) if network.is_held else network


def _has_plan(network: NetworkModel) -> bool:
    """The search keeps the real costs, which guide it sooner than none would, and any gap will do."""
    return _solve(Compiled(network).program, gap=1.0).status != "infeasible"


def _optimum(program: LinearProgram, gap: float = _GAP) -> Floats | None:
    found = _solve(program, gap)
    return None if found.status == "infeasible" else found.values


def _solve(program: LinearProgram, gap: float) -> ProgramSolution:
    monitor = Monitor(gap if len(program.integers) else 0.0)
    found = solve_program(program, methods()[0], "certificate", Context.of(monitor))
    if monitor.reason == "interrupt":
        raise KeyboardInterrupt
    return found
