"""The tables of a result of the paper's problem."""

from __future__ import annotations

import numpy as np

from pyomo_transship.certify.infeasibility.explanation import LabelNames, explain
from pyomo_transship.certify.tolerances import FEASIBILITY
from pyomo_transship.forms.costs import Routes
from pyomo_transship.forms.four_index_solution import FourIndexSolution
from pyomo_transship.model.answers import common
from pyomo_transship.model.answers.common import named
from pyomo_transship.model.network import DIRECT, EMPTY, INBOUND, OUTBOUND, ROLES, ROUTE, Nodes
from pyomo_transship.model.paper_form import SiteCosts
from pyomo_transship.model.problem_model import ProblemModel
from pyomo_transship.support.arrays import Bools, Floats
from pyomo_transship.support.deferred import pd

_SAMPLE = 100_000
"""So many costs of an array show what an ordinary one is."""


class PaperTables:
    def __init__(self, model: ProblemModel, solution: FourIndexSolution) -> None:
        self._network, self._labels = model.four_index, model.labels
        self._site_costs = model.site_costs or SiteCosts.none(self._network)
        self._solution, self._plan, self._prices = solution, solution.plan, solution.prices
        none = np.zeros(0, np.intp)
        self._routes = Routes(none, none, none, none, np.zeros(0)) if self._plan is None else self._plan.routes
        self._quantity = np.zeros(0) if self._plan is None else self._plan.quantity

    def flows(self) -> pd.DataFrame:
        if self._plan is None:
            return common.empty(*self._labels._fields, numbers=["quantity", "unit_cost"])
        order = np.lexsort(self._routes[3::-1])
        routes = self._routes.select(order)
        names = {axis: named(labels, getattr(routes, axis)) for axis, labels in self._labels._asdict().items()}
        return pd.DataFrame(names | {"quantity": self._quantity[order], "unit_cost": routes.cost})

    def hubs(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "hub": named(self._labels.hub, np.arange(len(self._network.capacity))),
                "capacity": self._network.capacity,
                "used": np.nan if self._plan is None else self._plan.capacity_used(self._network),
                "price": np.nan if self._prices is None else self._prices.hub + 0.0,
            }
        )

    def supply(self) -> pd.DataFrame:
        return self._by_product(
            "plant",
            quantity=self._network.supply,
            used=None if self._plan is None else self._plan.supply_used(self._network),
            price=None if self._prices is None else self._prices.supply,
        )

    def demand(self) -> pd.DataFrame:
        return self._by_product(
            "customer",
            quantity=self._network.demand.T,
            unmet=None if self._plan is None else self._plan.unmet.T,
            price=None if self._prices is None else self._prices.demand.T,
        )

    def lanes(self) -> pd.DataFrame:
        legs, names = self._legs(), Nodes.make(self._labels)
        none = np.full(len(legs), EMPTY)
        at = {"from": legs["from"], "to": legs["to"], "mode": none, "product": legs["product"], "period": none}
        sites = [names.label(node) for node in range(len(names))]
        labels = {"from": sites, "to": sites, "mode": (), "product": self._labels.product, "period": ()}
        return common.summed(at, labels, quantity=legs["quantity"], cost=legs["cost"])

    def costs(self) -> pd.DataFrame:
        if self._plan is None:
            return common.costs_table({})
        routes, legs = self._routes, self._legs()
        amounts = {
            "production": self._quantity @ self._site_costs.production[routes.plant, routes.product],
            "handling": self._quantity @ np.append(self._site_costs.handling, 0.0)[routes.hub],
            "penalties": self._plan.cost_terms(self._network)[len(self._quantity) :].sum(),
        }
        return common.costs_table(amounts | common.transport_items(legs["leg"].to_numpy(), legs["cost"].to_numpy()))

    def cost_to_serve(self) -> pd.DataFrame:
        flows = pd.DataFrame(self._routes._asdict()).assign(period=EMPTY, quantity=self._quantity)
        return common.cost_to_serve(flows.assign(cost=self._routes.cost * self._quantity), self._labels, ())

    def sites(self) -> pd.DataFrame:
        """A site is closed by taking away its supply or capacity."""
        used = np.isin(np.arange(len(self._network.capacity)), self._routes.hub)
        is_open = np.concatenate([self._network.supply.any(axis=1), (self._network.capacity > 0) | used])
        return common.sites_table(self._labels, is_open.tolist(), np.zeros(len(is_open)))

    def stock(self) -> pd.DataFrame:
        return common.empty("hub", "product", "period", numbers=["quantity"])

    def limits(self) -> pd.DataFrame:
        return common.empty("name", numbers=["minimum", "maximum", "used", "price"])

    def explanation(self) -> str | None:
        shortfall = self._solution.shortfall
        if self._solution.status != "infeasible" or shortfall is None:
            return None
        return explain(self._network, shortfall, LabelNames(self._labels))

    def notes(self) -> list[str]:
        costs, direct = self._network.costs, self._network.direct
        arrays = [*costs.arrays.values(), *([] if direct is None else [direct])]
        arrays += [costs.routes().cost] if costs.is_list else []
        samples = [array.flat[:: array.size // _SAMPLE + 1] for array in arrays]
        return list(common.marker_notes(self.lanes(), np.concatenate([np.zeros(0), *samples])))

    def links(self) -> pd.DataFrame:
        """start, end, product, period, quantity and cost. Sites are numbered through: plants, hubs, customers."""
        links = self._legs().rename(columns={"from": "start", "to": "end"}).assign(period=0)
        return links[["start", "end", "product", "period", "quantity", "cost"]]

    def is_short(self) -> Bools:
        """[n, s]. Without a feasible plan, those demands are short that the plan with the least shortfall leaves so."""
        plan, demand = (self._solution.shortfall or self._solution).plan, self._network.demand
        return np.zeros(demand.shape, bool) if plan is None else plan.unmet > FEASIBILITY * demand

    def _legs(self) -> pd.DataFrame:
        """Each route's lanes between nodes, with their costs of transport. A whole route's lies on its last lane."""
        routes, quantity, nodes = self._routes, self._quantity, Nodes.make(self._labels)
        plant, hub, customer = (np.append(nodes.of[role], EMPTY)[getattr(routes, role)] for role in ROLES)
        transport, is_direct = routes.cost - self._site_costs.of(*routes[:3]), routes.is_direct
        first, legs = np.zeros(len(quantity)), (ROUTE, ROUTE)
        if self._network.costs.has_legs:
            through = routes.select(~is_direct)
            first[~is_direct] = self._network.costs.arrays["inbound"][through[:3]] - self._site_costs.of(*through[:3])
            transport[~is_direct], legs = self._network.costs.arrays["outbound"][through[1:4]], (INBOUND, OUTBOUND)
        shared = {"product": routes.product, "quantity": quantity}
        inbound = {"from": plant, "to": hub, "leg": legs[0], "cost": first * quantity}
        last = {"from": np.where(is_direct, plant, hub), "to": customer, "cost": transport * quantity}
        last["leg"] = np.where(is_direct, DIRECT, legs[1])
        return pd.concat([pd.DataFrame(inbound | shared)[~is_direct], pd.DataFrame(last | shared)], ignore_index=True)

    def _by_product(self, axis: str, **columns: Floats | None) -> pd.DataFrame:
        """A row per site and product, from arrays [sites, n]."""
        sites, products = getattr(self._labels, axis), self._labels.product
        site, product = np.divmod(np.arange(len(sites) * len(products)), len(products))
        values = {name: np.nan if array is None else array.ravel() + 0.0 for name, array in columns.items()}
        return pd.DataFrame({axis: named(sites, site), "product": named(products, product), **values})
