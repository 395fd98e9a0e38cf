"""Write a ``Problem`` as a Pyomo model that any LP solver can solve."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.core import ConcreteModel, Constraint, NonNegativeReals, Objective, Param, Set, Var
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from pyomo_transship.api.problem import Problem, problem_model
from pyomo_transship.api.today import with_least_departure
from pyomo_transship.model.compiler.compiled import Compiled
from pyomo_transship.modeling.build_network import model_of
from pyomo_transship.support.arrays import NO_HUB, Floats, Ints
from pyomo_transship.support.errors import InputError
from pyomo_transship.support.memory import require_memory

_BYTES_PER_VARIABLE = 600
"""A variable, its index, its terms in three constraints and the objective, and the lists that build them."""

_ADVICE = "pt.solve(problem) needs no Pyomo model."

Key = tuple[Hashable, ...]


def build_model(problem: Problem, form: str = "routes") -> ConcreteModel:
    """Return the problem as a ``ConcreteModel``, indexed by its labels.

    The variables are ``flow[plant, product, hub, customer]``, or with ``form="legs"`` they are
    ``inbound[plant, product, hub]`` and ``outbound[product, hub, customer]``, tied by ``balance[product, hub]``.
    Beside them stand ``direct[plant, product, customer]`` and ``unmet[product, customer]``. The constraints
    ``supply_limit``, ``hub_limit`` and ``meet_demand`` take their right-hand sides from the mutable parameters
    ``supply``, ``capacity`` and ``demand``. The objective is ``total_cost``. A lane that does not exist has no
    variable, and an infinite limit has no constraint.

    A problem beyond the paper's model has one form, with ``flow[from, to, mode, product, period]``; ``docs/api.md``
    lists its components.

    Raises:
        InputError: when the model would not fit in memory, or legs are asked of costs that are per route.

    >>> import pyomo.environ as pyo
    >>> import pyomo_transship as pt
    >>> model = pt.build_model(pt.example(), form="legs")
    >>> model.capacity["Poznan"] *= 1.1
    >>> results = pyo.SolverFactory("verkhovskii").solve(model)
    >>> pyo.check_optimal_termination(results)
    True
    """
    if not isinstance(problem, Problem):
        raise InputError(f"build_model takes a Problem, not a {type(problem).__name__}")
    if form not in ("routes", "legs"):
        raise InputError(f"form is {form!r}; choose from routes, legs")
    if (network_model := problem_model(problem).network) is not None:
        if network_model.is_held:
            network_model = with_least_departure(network_model)
        program = Compiled(network_model, keeps_every_arc=True).program
        _require_room(len(program.cost), _ADVICE)
        with PauseGC():
            return model_of(program)
    network = problem_model(problem).four_index
    has_legs = problem.inbound is not None
    if form == "legs" and not has_legs and len(network.capacity):
        raise InputError("form='legs' needs a cost per leg, and this problem has a cost per route; use form='routes'")
    count = network.count_variables()
    advice = _ADVICE
    if form == "routes" and has_legs:
        count = max(count, network.costs.count_routes())
        advice = f"form='legs' is far smaller, and {advice}"
    _require_room(count, advice)
    with PauseGC():
        return _Builder(problem).build(form)


def _require_room(count: int, advice: str) -> None:
    require_memory(count * _BYTES_PER_VARIABLE, f"A Pyomo model of {count:,} variables", advice)


class _Rows:
    """The terms of one family of constraints, gathered by row."""

    def __init__(self, *shape: int) -> None:
        self.shape = shape
        self.terms: dict[int, list[Any]] = {}

    def add(self, index: tuple[Ints, ...], terms: np.ndarray) -> None:
        if not len(terms):
            return
        rows = np.ravel_multi_index(index, self.shape)
        order = np.argsort(rows, kind="stable")
        distinct, starts = np.unique(rows[order], return_index=True)
        for row, group in zip(distinct.tolist(), np.split(terms[order], starts[1:]), strict=True):
            self.terms.setdefault(row, []).extend(group.tolist())

    def used(self) -> Ints:
        return np.array(sorted(self.terms), dtype=np.intp)

    def total(self, row: int) -> LinearExpression:
        return LinearExpression(self.terms.get(row, []))


class _Builder:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.network = problem_model(problem).four_index.loaded()
        self.labels = problem_model(problem).labels
        m, n, r, s = problem.shape
        self.shipped = _Rows(m, n)
        self.handled = _Rows(r)
        self.served = _Rows(n, s)
        self.cost_terms: list[Any] = []
        self.model = ConcreteModel(name="transshipment")

    def build(self, form: str) -> ConcreteModel:
        model, network = self.model, self.network
        for axis, names in self.labels._asdict().items():
            self._add_set(f"{axis}s", [(name,) for name in names], 1)
        inbound, outbound = self.problem.inbound, self.problem.outbound
        if form == "legs" and inbound is not None and outbound is not None:
            self._add_legs(inbound, outbound)
            routes = network.direct_routes()
        else:
            routes = network.routes()
            plant, product, hub, customer, cost = routes.select(routes.hub != NO_HUB)
            flow = self._add_variables("flow", "routes", cost, plant=plant, product=product, hub=hub, customer=customer)
            self.shipped.add((plant, product), flow)
            self._use_hubs(product, hub, flow)
            self.served.add((product, customer), flow)

        plant, product, _, customer, cost = routes.select(routes.hub == NO_HUB)
        direct = self._add_variables("direct", "direct_lanes", cost, plant=plant, product=product, customer=customer)
        self.shipped.add((plant, product), direct)
        self.served.add((product, customer), direct)
        self._add_unmet()

        self._add_limits("supply_limit", "supply", self.shipped, network.supply, "plant", "product")
        self._add_limits("hub_limit", "capacity", self.handled, network.capacity, "hub")
        self._add_limits("meet_demand", "demand", self.served, network.demand, "product", "customer")
        model.total_cost = Objective(expr=LinearExpression(self.cost_terms))
        return model

    def _add_legs(self, inbound: Floats, outbound: Floats) -> None:
        """The costs are [m, n, r] and [n, r, s]."""
        _, n, r, _ = self.network.shape
        arriving, leaving = _Rows(n, r), _Rows(n, r)
        plant, product, hub = lanes = np.nonzero(inbound < np.inf)
        flow = self._add_variables("inbound", "inbound_lanes", inbound[lanes], plant=plant, product=product, hub=hub)
        self.shipped.add((plant, product), flow)
        self._use_hubs(product, hub, flow)
        arriving.add((product, hub), flow)

        product, hub, customer = lanes = np.nonzero(outbound < np.inf)
        cost = outbound[lanes]
        flow = self._add_variables("outbound", "outbound_lanes", cost, product=product, hub=hub, customer=customer)
        leaving.add((product, hub), flow)
        self.served.add((product, customer), flow)

        rows = np.union1d(arriving.used(), leaving.used())
        keys = self._keys(product=rows // r, hub=rows % r)
        self.model.balance = Constraint(self._add_set("balance_index", keys, 2))
        for key, row in zip(keys, rows.tolist(), strict=True):
            self.model.balance[key] = arriving.total(row) == leaving.total(row)

    def _add_unmet(self) -> None:
        """A demand that nothing reaches gets a variable held at zero, since a Pyomo constraint needs a variable."""
        penalty = self.network.penalty
        stranded = (self.network.demand > 0) & (penalty == np.inf)
        stranded.flat[self.served.used()] = False
        product, customer = index = np.nonzero((penalty < np.inf) | stranded)
        cost = np.where(stranded, 0.0, penalty)[index]
        unmet = self._add_variables("unmet", "unmet_index", cost, product=product, customer=customer)
        self.served.add(index, unmet)
        for variable in unmet[stranded[index]]:
            variable.setub(0)

    def _use_hubs(self, product: Ints, hub: Ints, flow: np.ndarray) -> None:
        weight = self.network.weight[product]
        terms = flow.copy()
        weighted = np.flatnonzero(weight != 1)
        terms[weighted] = _objects(_times(weight[weighted], flow[weighted]))
        self.handled.add((hub[weight > 0],), terms[weight > 0])

    def _add_variables(self, name: str, index_name: str, cost: Floats, **positions: Ints) -> np.ndarray:
        variable = Var(self._add_set(index_name, self._keys(**positions), len(positions)), domain=NonNegativeReals)
        self.model.add_component(name, variable)
        variables = _objects(list(variable.values()))
        self.cost_terms += _times(cost, variables)
        return variables

    def _add_limits(self, name: str, parameter: str, sums: _Rows, amounts: Floats, *axes: str) -> None:
        rows = sums.used()
        rows = rows[amounts.ravel()[rows] < np.inf]
        keys = self._keys(**dict(zip(axes, np.unravel_index(rows, amounts.shape), strict=True)))
        index = self._add_set(f"{parameter}_index", keys, len(axes))
        limit = Param(index, initialize=dict(zip(index, amounts.ravel()[rows].tolist(), strict=True)), mutable=True)
        constraint = Constraint(index)
        self.model.add_component(parameter, limit)
        self.model.add_component(name, constraint)
        for key, row in zip(index, rows.tolist(), strict=True):
            total = sums.total(row)
            constraint[key] = total == limit[key] if sums is self.served else total <= limit[key]

    def _keys(self, **positions: Ints) -> list[Key]:
        columns = (_objects(getattr(self.labels, axis))[index].tolist() for axis, index in positions.items())
        return list(zip(*columns, strict=True))

    def _add_set(self, name: str, keys: list[Key], width: int) -> Set:
        """Pyomo flattens a label that is a tuple, so such labels give a set no fixed width."""
        is_nested = any(isinstance(label, tuple) for names in self.labels for label in names)
        index = Set(initialize=keys, dimen=None if is_nested else width)
        self.model.add_component(name, index)
        if len(index) != len(keys):
            raise InputError(f"Pyomo flattens tuples, which makes two entries of {name} alike; use text as labels")
        return index


def _objects(items: Sequence[Any]) -> np.ndarray:
    return np.fromiter(items, dtype=object, count=len(items))


def _times(coefficients: Floats, variables: np.ndarray) -> list[MonomialTermExpression]:
    return list(map(MonomialTermExpression, zip(coefficients.tolist(), variables.tolist(), strict=True)))
