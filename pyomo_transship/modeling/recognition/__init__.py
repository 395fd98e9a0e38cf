"""Recognise the four-index LP in the matrix of a Pyomo model, whatever the names, order and scaling of its parts.

With a variable x[i, j, k, l] >= 0 for each route (plant i, product j, hub k, customer l), the target is

    minimise    sum of cost[i, j, k, l] * x[i, j, k, l]
    subject to  sum over k, l     of x[i, j, k, l]             <= supply[i, j]
                sum over i, j, l  of weight[j] * x[i, j, k, l] <= capacity[k]
                sum over i, k     of x[i, j, k, l]              = demand[j, l]

A model may instead have a variable for each leg, with a flow balance at each hub. Every step is an exact rewriting. A
step that meets something it cannot rewrite raises a ``StructureError`` that names the variable or the constraint.

    0. substitution    eliminates the variables that a row defines as a sum of flows, if the other steps fail without
    1. flow_presolve   removes fixed columns, forcing rows and redundant rows
    2. unit_form       scales rows and columns until each entry is 1 or -1
    3. stops           reads each row with entries of both signs as a flow balance, and orients it
    4. demand_rows     chooses the rows that are demands
    5. limit_rows      drops the other rows that are redundant, and restates limits on outflow as limits on inflow
    6. capacity_rows   splits those limits into supplies and capacities
    7. lane_graph      turns columns into arcs, finds the products, and adds a dummy customer for a forced surplus
    8. numbering       gives each node its index in the arrays
    9. cost_storage    stores the costs densely, by leg or as a list
   10. structure       builds the four-index LP, and postsolves its solutions

A *sum* is a row whose entries all have one sign, and a *balance* is any other row. A *stop* is the node where one
product passes one hub, which has one balance. A *limit* is a sum that is a supply or a capacity.

``general_forms`` takes the models that are not of this form, and ``description`` words what was found.
"""

from __future__ import annotations

from pyomo_transship.control.settings.recognition import RecognitionSettings
from pyomo_transship.modeling.reading.matrix import Matrix
from pyomo_transship.modeling.recognition.capacity_rows import capacity_rows
from pyomo_transship.modeling.recognition.demand_rows import demand_choices
from pyomo_transship.modeling.recognition.flow_presolve import BrokenRow, FlowPresolve
from pyomo_transship.modeling.recognition.lane_graph import LaneGraph
from pyomo_transship.modeling.recognition.limit_rows import LimitFinder, LimitRows
from pyomo_transship.modeling.recognition.stops import Stops
from pyomo_transship.modeling.recognition.structure import Structure
from pyomo_transship.modeling.recognition.substitution import Substitution, next_substitution
from pyomo_transship.modeling.recognition.unit_form import UnitForm
from pyomo_transship.reductions.interface import Chain, ReducedProgram
from pyomo_transship.support.arrays import Bools
from pyomo_transship.support.errors import StructureError

__all__ = ["BrokenRow", "Structure", "find_structure"]


def find_structure(matrix: Matrix, settings: RecognitionSettings) -> Structure:
    """Return the four-index LP that a matrix stands for.

    Raises:
        BrokenRow: when presolve proves the matrix infeasible.
        StructureError: when no reading fits. The message names what is in the way of the likeliest one.
    """
    steps: list[Substitution] = []
    current = matrix
    while True:
        substitutions = Chain([ReducedProgram(matrix), *steps])
        try:
            presolve = FlowPresolve(current, settings)
            return Structure(matrix, substitutions, presolve, _read(UnitForm(presolve)))
        except BrokenRow as broken:
            raise BrokenRow(str(broken), matrix, substitutions.original_duals(broken.duals, is_ray=True)) from None
        except StructureError as error:
            if all(step.is_plain for step in steps):  # Once a lane is substituted, an obstacle would mislead.
                obstacle = str(error)
        step = next_substitution(current, settings) if len(steps) < settings.substitution_rounds else None
        if step is None:
            raise StructureError(obstacle)
        steps.append(step)
        current = step.problem


def _read(form: UnitForm) -> LaneGraph:
    """Try each choice of demand rows in turn, and return the graph of the first that fits."""
    obstacles = []
    stops = Stops(form)
    for is_demand in demand_choices(form, stops):
        try:
            return _lay_out(LimitFinder(form, stops, is_demand))
        except StructureError as obstacle:
            obstacles.append(str(obstacle))
    raise StructureError(obstacles[0])


def _lay_out(finder: LimitFinder) -> LaneGraph:
    """Build the graph for one choice of demand rows.

    Redundant limits are dropped only when they are in the way, so that a hub with much room is still a hub.
    """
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
    """Return the limits, and [sums] of whether each is a capacity."""
    limits = finder.limits(thorough)
    return limits, capacity_rows(finder, limits, exact_is_supply=False)
