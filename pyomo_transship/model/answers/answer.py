"""``NetworkAnswer`` is a network with its solution, as the features see them when they make a result's tables."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property

import numpy as np

from pyomo_transship.certify.tolerances import FEASIBILITY
from pyomo_transship.model.answers.tracing import Deliveries, UnitCosts, trace
from pyomo_transship.model.columns import ACTIVITY_AXES, Activity, Column
from pyomo_transship.model.network import EMPTY, NetworkModel, label_series
from pyomo_transship.model.solution import LaneArcs, NetworkSolution
from pyomo_transship.support.arrays import Bools, Floats, Ints, sum_by
from pyomo_transship.support.deferred import pd


def named(labels: Sequence[Hashable], positions: Ints) -> pd.Series:
    """Return the labels at some positions, with None at -1 and past the end. They keep their type if they share one."""
    names = label_series(labels, np.minimum(positions, len(labels)))
    is_uniform = len(set(map(type, labels))) == 1 and bool((positions >= 0).all())
    return names.infer_objects() if is_uniform else names


class NetworkAnswer:
    """A solved network, whose routes have been made lanes. A site that takes an option has lost its others.

    Attributes:
        arcs, quantity: the arcs in use and their flows. Without a plan there are none.
    """

    def __init__(self, network: NetworkModel, solution: NetworkSolution) -> None:
        self.solution = solution
        self.plan = plan = solution.plan
        if plan is not None and "options" in network.rows:
            options = network.rows["options"].assign(is_taken=plan.arrays["option"])
            is_settled = options.groupby(["role", "site"])["is_taken"].transform("any")
            network = network.with_rows("options", options[options["is_taken"] | ~is_settled])
        self.network = network
        self.arcs = LaneArcs(*np.zeros((len(LaneArcs._fields), 0), np.intp)) if plan is None else plan.arcs
        self.quantity = np.zeros(0) if plan is None else plan.quantity

    def planned(self, name: str) -> Floats | None:
        """Return one of the plan's arrays, or None without a plan."""
        return None if self.plan is None else self.plan.arrays[name]

    def price(self, name: str) -> Floats | None:
        """Return one of the arrays of prices, or None without prices."""
        return None if self.solution.prices is None else self.solution.prices[name]

    def activity(self, activity: Activity) -> Floats:
        """Return the units of an activity along its ``ACTIVITY_AXES``. Without a plan they are zero."""
        network, arcs = self.network, self.arcs
        shape = network.shape_of(ACTIVITY_AXES[activity])
        if self.plan is None:
            return np.zeros(shape)
        if activity == "moved":
            return sum_by(arcs.lane, self.quantity, len(network.lanes))
        if activity == "arrived":
            hub = network.nodes.role["hub"][arcs.destination]
            own = np.flatnonzero(hub != EMPTY)
            entry = np.ravel_multi_index((self.arrival[own], hub[own], arcs.product[own]), shape)
            return sum_by(entry, self.quantity[own], int(np.prod(shape))).reshape(shape)
        return self.plan.made if activity == "made" else self.plan.stock

    def paid(self, column: Column) -> float:
        """Return what the plan pays for a cost per unit."""
        assert column.paid_on is not None
        if column.paid_on == "moved":
            cost = self.network.values(column)[self.arcs.lane]
            return float(np.nansum(self.quantity * cost * self.network.discount[self.arcs.period]))
        units = self.activity(column.paid_on) * self.network.discount[:, None, None]
        cost = self.network.values_along(column, ACTIVITY_AXES[column.paid_on])
        return float(np.nansum(units[units != 0] * cost[units != 0]))

    @property
    def arrival(self) -> Ints:
        """The period in which each arc in use arrives."""
        return self.network.arrival(self.arcs.lane, self.arcs.period)

    def paid_while_open(self, role: str, amounts: Floats) -> Floats:
        """Return [sites]: the sum of amounts [T, sites] over the periods in which each site is open."""
        return (amounts * (np.nan if self.plan is None else self.plan.open_periods(role))).sum(axis=0)

    def arrived_weight(self) -> Floats:
        """Return [T, r], the weight that comes to each hub by lane."""
        return self.activity("arrived") @ self.network.weight

    @cached_property
    def transport(self) -> Floats:
        """The cost of transport on each arc in use."""
        cost = self.network.lanes["cost"].to_numpy()[self.arcs.lane]
        return self.quantity * cost * self.network.discount[self.arcs.period]

    @cached_property
    def deliveries(self) -> Deliveries:
        if self.plan is None:
            none = self.arcs.lane
            return Deliveries(none, none, none, none, none, self.quantity, self.quantity)
        return trace(self.network, self.plan, UnitCosts.of(self.network, self.arcs))

    def explanation(self) -> str | None:
        return self.solution.explanation

    def is_short(self) -> Bools:
        """Return [n, s]: the demands left short in some period."""
        unmet = 0.0 if self.plan is None else self.plan.unmet.swapaxes(1, 2)
        return np.logical_or.reduce(unmet > FEASIBILITY * self.network.demand)

    def cost_sample(self) -> Floats:
        """Return enough of the lanes' costs to show what an ordinary one is."""
        return self.network.lanes["cost"].to_numpy()

    # The two shapes of table

    def by_period(self, axes: list[str], columns: Mapping[str, Floats | None]) -> pd.DataFrame:
        """Return a row for each entry of arrays [T, *axes], with the periods of one entry together. None gives NaN."""
        network = self.network
        shape = network.shape_of([*axes, "period"])
        at = dict(zip([*axes, "period"], np.indices(shape).reshape(len(shape), -1), strict=True))
        if not network.periods:
            del at["period"]
        names = {axis: named(network.axis(axis), positions) for axis, positions in at.items()}
        values = {
            name: np.nan if array is None else np.moveaxis(array, 0, -1).ravel() + 0.0  # Adding zero turns -0 into 0.
            for name, array in columns.items()
        }
        return pd.DataFrame(names | values)

    def summed(self, at: Mapping[str, Ints], **numbers: Floats) -> pd.DataFrame:
        """Return a row for each combination of positions, in their order, with its labels and its sums."""
        sums = pd.DataFrame({**at, **numbers}).groupby(list(at), as_index=False).sum()
        return sums.assign(**{axis: named(self.network.axis(axis), sums[axis].to_numpy()) for axis in at})
