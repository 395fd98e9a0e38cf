"""The tables of a result of a wide problem."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pyomo_transship.certify.tolerances import FEASIBILITY
from pyomo_transship.model.answers import common
from pyomo_transship.model.answers.common import named
from pyomo_transship.model.answers.reading import NetworkSolution
from pyomo_transship.model.answers.tracing import Deliveries, trace
from pyomo_transship.model.compiler.arcs import Arcs, with_routes_as_lanes
from pyomo_transship.model.limits import lane_axes, limit_names, limited_lanes, single_limits
from pyomo_transship.model.network import EMPTY, NetworkModel
from pyomo_transship.support.arrays import Bools, Floats
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.text import number


class NetworkTables:
    def __init__(self, network: NetworkModel, solution: NetworkSolution) -> None:
        self._network, self._solution = with_routes_as_lanes(network), solution
        self._plan, self._prices = solution.plan, solution.prices
        self._arcs = Arcs(*np.zeros((len(Arcs._fields), 0), np.intp)) if self._plan is None else self._plan.arcs
        self._quantity = np.zeros(0) if self._plan is None else self._plan.quantity

    def flows(self) -> pd.DataFrame:
        found, axes = self._deliveries, ["plant", "product", "hub", "customer", *self._period]
        at, labels = {axis: getattr(found, axis) for axis in axes}, {axis: self._network.axis(axis) for axis in axes}
        table = common.summed(at, labels, quantity=found.quantity, unit_cost=found.cost)
        return table.assign(unit_cost=table["unit_cost"] / table["quantity"])

    def hubs(self) -> pd.DataFrame:
        used = None if self._plan is None else self._arrived(self._network.weight[self._arcs.product])
        price = self._prices and self._prices.hub
        return self._by_period(["hub"], capacity=self._network.hubs.capacity, used=used, price=price)

    def supply(self) -> pd.DataFrame:
        used, price = self._plan and self._plan.made, self._prices and self._prices.supply
        return self._by_period(["plant", "product"], quantity=self._network.supply, used=used, price=price)

    def demand(self) -> pd.DataFrame:
        unmet, price = self._plan and self._plan.unmet, self._prices and self._prices.demand
        quantity = self._network.demand.swapaxes(1, 2)
        return self._by_period(["customer", "product"], quantity=quantity, unmet=unmet, price=price)

    def lanes(self) -> pd.DataFrame:
        network, arcs, of_lanes = self._network, self._arcs, lane_axes(self._network)
        at = {axis: of_lanes[axis][arcs.lane] for axis in ("from", "to", "mode")}
        at |= {"product": arcs.product, "period": arcs.period}
        return common.summed(
            at, {axis: network.axis(axis) for axis in at}, quantity=self._quantity, cost=self._transport
        )

    def costs(self) -> pd.DataFrame:
        network, plan = self._network, self._plan
        if plan is None:
            return common.costs_table({})
        is_short = plan.unmet != 0
        amounts = {
            "production": (plan.made * network.production_cost).sum(),
            "handling": (self._arrived(1.0) * network.handling_cost).sum(),
            "holding": np.nansum(plan.stock.sum(axis=2) * network.holding_cost),
            "fixed": self.sites()["fixed_cost"].sum(),
            "penalties": plan.unmet[is_short] @ network.penalty.swapaxes(1, 2)[is_short],
        }
        leg = network.lanes["leg"].to_numpy()[self._arcs.lane]
        return common.costs_table(amounts | common.transport_items(leg, self._transport))

    def cost_to_serve(self) -> pd.DataFrame:
        return common.cost_to_serve(
            pd.DataFrame(self._deliveries._asdict()), self._network.labels, self._network.periods
        )

    def sites(self) -> pd.DataFrame:
        """``fixed_cost`` is what is paid."""
        is_open: list[bool | None] = []
        for role in ("plant", "hub"):
            sites = self._network.facilities(role)
            unsolved = np.where(sites.is_choice, np.array(None), sites.is_surely_open)
            is_open += (unsolved if self._plan is None else self._plan.is_open[role]).tolist()
        fixed_cost = np.nan_to_num(np.concatenate([self._network.plants.fixed_cost, self._network.hubs.fixed_cost]))
        return common.sites_table(self._network.labels, is_open, fixed_cost * np.array(is_open, float) + 0.0)

    def stock(self) -> pd.DataFrame:
        stock = np.zeros((0, 0, 0)) if self._plan is None else self._plan.stock
        period, hub, product = kept = np.nonzero(stock > 0)
        at = {"hub": hub, "product": product, "period": period}
        return common.summed(at, {axis: self._network.axis(axis) for axis in at}, quantity=stock[kept])

    def limits(self) -> pd.DataFrame:
        network, limits = self._network, single_limits(self._network)
        lane, period = limited_lanes(network)
        at = {axis: positions[lane] for axis, positions in lane_axes(network).items()} | {"period": period}
        names = np.full(len(lane), "", object)
        for axis, link in {"from": "", "to": " to ", "mode": " by ", "product": " for ", "period": " in "}.items():
            words = np.array([*(f"{link}{label}" for label in network.axis(axis)), ""], object)
            names += words[at[axis] if network.axis(axis) else EMPTY]
        minimum = np.concatenate([limits["minimum"], network.lanes["minimum"].replace(0.0, -np.inf).to_numpy()[lane]])
        return pd.DataFrame(
            {
                "name": [*limit_names(network, limits), *names],
                "minimum": minimum,
                "maximum": np.concatenate([limits["maximum"], network.lanes["capacity"].to_numpy()[lane]]),
                "used": np.nan if self._plan is None else self._plan.limits,
                "price": np.nan if self._prices is None else self._prices.limits + 0.0,
            }
        )

    def explanation(self) -> str | None:
        return self._solution.explanation

    def notes(self) -> list[str]:
        if self._plan is None:
            return []
        notes = list(common.marker_notes(self.lanes(), self._network.lanes["cost"].to_numpy()))
        amounts = self.costs().set_index("item")["amount"].drop(["fixed", "penalties"])
        untraced = amounts.sum() - self._deliveries.cost.sum()
        if abs(untraced) > FEASIBILITY * amounts.abs().sum():
            notes.append(
                f"A cost of {number(untraced)} is for goods that reach no customer, since they stay in stock or go "
                "round in a circle; the cost to serve leaves it out."
            )
        return notes

    def links(self) -> pd.DataFrame:
        """start, end, product, period, quantity and cost. Sites are numbered through: plants, hubs, customers."""
        (m, _, r, _), role, arcs = self._network.shape, self._network.nodes.role, self._arcs
        has = [role[name] != EMPTY for name in ("hub", "plant", "customer")]
        site = np.select(has, [m + role["hub"], role["plant"], m + r + role["customer"]])
        ends = {"start": site[arcs.origin], "end": site[arcs.destination]}
        amounts = {"quantity": self._quantity, "cost": self._transport}
        return pd.DataFrame(ends | {"product": arcs.product, "period": arcs.period} | amounts)

    def is_short(self) -> Bools:
        """[n, s], in some period. Without a feasible plan, the demands in the conflict, where its proof is known."""
        if self._solution.in_conflict is not None:
            return np.logical_or.reduce(self._solution.in_conflict).T
        unmet = 0.0 if self._plan is None else self._plan.unmet.swapaxes(1, 2)
        return np.logical_or.reduce(unmet > FEASIBILITY * self._network.demand)

    @cached_property
    def _deliveries(self) -> Deliveries:
        if self._plan is None:
            none = self._arcs.lane
            return Deliveries(none, none, none, none, none, self._quantity, self._quantity)
        return trace(self._network, self._plan)

    @property
    def _period(self) -> list[str]:
        return ["period"] if self._network.periods else []

    @property
    def _transport(self) -> Floats:
        return self._quantity * self._network.lanes["cost"].to_numpy()[self._arcs.lane]

    def _arrived(self, per_unit: Floats | float) -> Floats:
        """[T, r], what comes to each hub by lane."""
        network, arcs = self._network, self._arcs
        arrived = np.zeros((network.period_count, network.shape[2] + 1))  # the last is for other sites
        np.add.at(arrived, (arcs.period, network.nodes.role["hub"][arcs.destination]), self._quantity * per_unit)
        return arrived[:, :-1]

    def _by_period(self, axes: list[str], **columns: Floats | None) -> pd.DataFrame:
        """A row for each entry of arrays [T, *axes], with the periods of one entry together."""
        network = self._network
        shape = [*(len(network.axis(axis)) for axis in axes), network.period_count]
        at = zip([*axes, *self._period], np.indices(shape).reshape(len(shape), -1), strict=False)
        values = {
            name: np.nan if array is None else np.moveaxis(array, 0, -1).ravel() + 0.0
            for name, array in columns.items()
        }
        return pd.DataFrame({axis: named(network.axis(axis), positions) for axis, positions in at} | values)
