"""Find a transshipment problem in a matrix, by exact rewritings only. The modules are its steps, in this order:
definitions, reduction, unit_form, stops, customers, limits, roles, lanes, numbering, storage, structure.
"""

from __future__ import annotations

import numpy as np

from pyomo_transship.modeling.reading.matrix import Matrix
from pyomo_transship.modeling.recognition.capacity_rows import capacity_rows
from pyomo_transship.modeling.recognition.demand_rows import demand_choices
from pyomo_transship.modeling.recognition.flow_presolve import BrokenRow, FlowPresolve
from pyomo_transship.modeling.recognition.lane_graph import LaneGraph
from pyomo_transship.modeling.recognition.limit_rows import LimitFinder, LimitRows
from pyomo_transship.modeling.recognition.stops import Stops
from pyomo_transship.modeling.recognition.structure import Structure
from pyomo_transship.modeling.recognition.substitution import Substitution, duals_before, next_substitution
from pyomo_transship.modeling.recognition.unit_form import UnitForm
from pyomo_transship.support.arrays import Bools
from pyomo_transship.support.errors import StructureError

__all__ = ["BrokenRow", "Structure", "find_structure"]

_SUBSTITUTIONS = 5
"""Rounds enough for totals of costs, outputs and throughputs that are defined in terms of each other."""


def find_structure(matrix: Matrix) -> Structure:
    """Raises ``StructureError``, naming what is in the way of the likeliest reading, when no reading fits."""
    steps: list[Substitution] = []
    current = matrix
    while True:
        try:
            reduction = FlowPresolve(current)
            return Structure(reduction, _read(UnitForm(reduction)), steps)
        except BrokenRow as broken:
            duals = duals_before(steps, broken.duals, np.zeros(len(matrix.cost)))
            raise BrokenRow(str(broken), matrix, duals) from None
        except StructureError as error:
            if all(step.is_plain for step in steps):  # once a lane is substituted, an obstacle would mislead
                obstacle = str(error)
        step = next_substitution(current) if len(steps) < _SUBSTITUTIONS else None
        if step is None:
            raise StructureError(obstacle)
        steps.append(step)
        current = step.after


def _read(form: UnitForm) -> LaneGraph:
    obstacles = []
    stops = Stops(form)
    for is_demand in demand_choices(form, stops):
        try:
            return _lay_out(LimitFinder(form, stops, is_demand))
        except StructureError as obstacle:
            obstacles.append(str(obstacle))
    raise StructureError(obstacles[0])


def _lay_out(finder: LimitFinder) -> LaneGraph:
    """Loose limits are dropped only when they are in the way, so that a roomy hub is still a hub."""
    try:
        limits, is_capacity = _split(finder, thorough=False)
    except StructureError:
        limits, is_capacity = _split(finder, thorough=True)
    try:
        return LaneGraph(finder, limits, is_capacity)
    except StructureError:
        if not (is_capacity & finder.is_exact).any():
            raise
    return LaneGraph(finder, limits, capacity_rows(finder, limits, exact_is_supply=True))


def _split(finder: LimitFinder, thorough: bool) -> tuple[LimitRows, Bools]:
    limits = finder.limits(thorough)
    return limits, capacity_rows(finder, limits, exact_is_supply=False)
