"""``Compiled`` makes the linear program of a network from its features, and reads a solution of that program."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from pyomo_transship.forms.linear_program import ProgramSolution
from pyomo_transship.model.compiler.arcs import with_routes_as_lanes
from pyomo_transship.model.compiler.flows import Flows
from pyomo_transship.model.features import FEATURES
from pyomo_transship.model.features.feature import PrimalDual
from pyomo_transship.model.network import NetworkModel
from pyomo_transship.model.solution import NetworkPlan, NetworkSolution
from pyomo_transship.support.arrays import Bools, Floats


class Compiled:
    """A network's program, with the features that know what its rows and columns mean.

    Attributes:
        network: the network, with its routes as lanes.
        program: the program that is solved.
        full: the program before any column is substituted. It has the same rows, and a column for every arc.
    """

    def __init__(self, network: NetworkModel, keeps_every_arc: bool = False) -> None:
        self.network = with_routes_as_lanes(network)
        self.flows = flows = Flows(self.network, keeps_every_arc, [feature.usable_arcs for feature in FEATURES])
        self._features = [feature(flows) for feature in FEATURES]
        flows.add_arcs()
        for feature in self._features:
            feature.add_columns()
        flows.add_balances()
        for feature in self._features:
            feature.add_rows()
        self.full = self.program = flows.builder.program(flows.offset)
        self._expansions: list[sparse.csr_array] = []
        for feature in self._features:
            if substituted := feature.substitute(self.program):
                self.program, expansion = substituted
                self._expansions.append(expansion)

    def read_solution(self, found: ProgramSolution) -> NetworkSolution:
        """Turn a solution of ``program`` into the network's own terms."""
        outcome = NetworkSolution(found.status, found.bound, found.verified, found.explanation)
        if found.status == "infeasible" and found.duals is not None:
            return replace(outcome, in_conflict=self._demands_in_conflict(found.duals))
        if found.values is None or found.status == "infeasible":
            return outcome

        values = self._full_values(found.values)
        objective = float(self.full.cost @ values) + self.full.offset
        plan = self._plan(values)
        outcome = replace(outcome, bound=min(found.bound, objective), explanation=None, objective=objective, plan=plan)
        if found.duals is None:
            return outcome

        point = PrimalDual(plan, values, found.duals, self.full.reduced_costs(self.full.cost, found.duals))
        prices: dict[str, Floats] = {}
        for feature in self._features:
            feature.read_prices(point, prices)
        duals = {name: (family.keys, found.duals[family.members]) for name, family in self.full.row_families.items()}
        return replace(outcome, prices=prices, duals=duals)

    def _full_values(self, values: Floats) -> Floats:
        """Round the integer columns of ``program``, and return the values of ``full``."""
        values = values.copy()
        values[self.program.integers] = np.round(values[self.program.integers])
        for expansion in reversed(self._expansions):
            values = expansion @ values
        return values

    def _plan(self, values: Floats) -> NetworkPlan:
        arrays: dict[str, np.ndarray] = {}
        for feature in self._features:
            feature.read_plan(values, arrays)
        arcs = self.flows.arcs
        used = np.flatnonzero(values[: len(arcs.lane)] > 0)
        return NetworkPlan(arcs.select(used), values[used], arrays)

    def _demands_in_conflict(self, farkas_ray: Floats) -> Bools:
        """Return [T, s, n]: the demands that must be met, and whose rows have a positive multiplier in the ray."""
        network, rows = self.network, self.full.row_families
        at_sinks = rows["meet_demand"].full(farkas_ray)
        at_other_nodes = rows["balance"].full(farkas_ray)[:, network.nodes.of["customer"]]
        is_required = (network.demand > 0) & np.isinf(network.penalty)
        return ((at_sinks > 0) | (at_other_nodes > 0)) & is_required.swapaxes(1, 2)


def without_choices(network: NetworkModel) -> NetworkModel:
    """Return a relaxation of a network that has no integer column."""
    for feature in reversed(FEATURES):  # A feature may ask those before it what the choices are.
        network = feature.relaxed(network)
    return network


def discrete_rules(network: NetworkModel) -> list[str]:
    """Name the rules that ``without_choices`` lifts, and that may be all that stands in the way of a plan."""
    return [rule for feature in FEATURES for rule in feature.discrete_rules(network)]


def suspects(network: NetworkModel) -> list[tuple[NetworkModel, str]]:
    """Return networks that each lack one possible cause of infeasibility, with what to say if they have a plan."""
    return [suspect for feature in FEATURES for suspect in feature.suspects(network)]
