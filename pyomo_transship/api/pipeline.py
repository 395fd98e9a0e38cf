"""Take a problem's model to the form that suits it, and that form to the driver.

This is all of a solve but the ``Result``, so that a result can itself ask for solves of other problems.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pyomo_transship.api.compiled import solve_compiled
from pyomo_transship.api.today import solve_today
from pyomo_transship.control.monitor import Monitor
from pyomo_transship.control.settings import Settings
from pyomo_transship.driver.four_index import solve_four_index
from pyomo_transship.driver.registry import INTEGER_GAP, check_options, methods
from pyomo_transship.engines.interface import Context
from pyomo_transship.forms.four_index_solution import FourIndexSolution, Prices
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.model.compiler.compiled import Compiled
from pyomo_transship.model.problem_model import ProblemModel
from pyomo_transship.model.solution import NetworkSolution
from pyomo_transship.report.progress import live_progress
from pyomo_transship.support.errors import InputError


class _UsualGap(float):
    """The default: zero, or with integer choices ``INTEGER_GAP``. Its type tells it from a zero that is asked for."""


USUAL_GAP = _UsualGap()


def usual_gap(gap: float, program: LinearProgram) -> float:
    """Return the gap that was asked for, or else the one that is usual for such a program."""
    return INTEGER_GAP if isinstance(gap, _UsualGap) and len(program.integers) else gap


@dataclass(frozen=True)
class SolveOptions:
    """The options of ``solve`` but its start. A wrong value raises ``InputError`` at once."""

    method: str = "accelerated"
    verify: str = "auto"
    gap: float = USUAL_GAP
    time_limit: float | None = None
    threads: int | None = None
    client: Any = None
    progress: bool | None = None

    def __post_init__(self) -> None:
        check_options(self.method, self.verify, self.gap, self.time_limit, self.threads)


class SolvedModel(NamedTuple):
    """A model with its solution, from which a later solve may start."""

    model: ProblemModel
    solution: FourIndexSolution | NetworkSolution


def solve_model(
    model: ProblemModel, options: SolveOptions, start: SolvedModel | None, settings: Settings
) -> tuple[FourIndexSolution | NetworkSolution, Monitor]:
    """Return the certified solution, and the monitor that has the history of the solve."""
    if start is not None:
        _check_labels(model, start.model)
    method, verify = options.method, options.verify
    with live_progress(options.progress) as listener:
        monitor = Monitor(options.gap, options.time_limit, listener)
        context = Context.of(monitor, options.threads, options.client, settings)
        if method not in methods("linear") or (model.network is None and method in methods("four_index")):
            lp = model.require_four_index(f"method={method!r}")
            return solve_four_index(lp, method, verify, context, _start_prices(model, start)), monitor
        network = model.as_network()
        compiled = Compiled(network)
        monitor.gap = usual_gap(options.gap, compiled.program)
        if network.is_held:
            return solve_today(network, compiled, method, verify, context), monitor
        return solve_compiled(compiled, method, verify, context, _earlier_solution(model, start)), monitor


def _check_labels(model: ProblemModel, earlier: ProblemModel) -> None:
    for axis, now, before in zip(model.labels._fields, model.labels, earlier.labels, strict=True):
        if unmatched := set(before) ^ set(now):
            label = unmatched.pop()
            owner = "its problem" if label in before else "this problem"
            raise InputError(f"start has other labels: only {owner} has the {axis} {label!r} ({type(label).__name__})")


def _earlier_solution(model: ProblemModel, start: SolvedModel | None) -> NetworkSolution | None:
    """Return the start's solution, if that is one of a matrix and has its labels in this problem's order."""
    if start is None or not isinstance(start.solution, NetworkSolution):
        return None
    has_same_order = model.labels == start.model.labels and list(model.periods) == list(start.model.periods)
    return start.solution if has_same_order else None


def _start_prices(model: ProblemModel, start: SolvedModel | None) -> Prices | None:
    """Return the start's prices, if it has those of a four-index LP, in the order of this problem's labels."""
    if start is None or not isinstance(start.solution, FourIndexSolution) or start.solution.prices is None:
        return None
    prices = start.solution.prices
    order = []
    for now, before in zip(model.labels, start.model.labels, strict=True):
        position = {label: index for index, label in enumerate(before)}
        order.append(np.array([position[label] for label in now], dtype=np.intp))
    plant, product, hub, customer = order
    supply = prices.supply[plant][:, product]
    demand = prices.demand[product][:, customer]
    return replace(prices, supply=supply, hub=prices.hub[hub], demand=demand)
