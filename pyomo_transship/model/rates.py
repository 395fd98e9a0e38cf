"""The lanes that the table ``rates`` makes."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping

import numpy as np

from pyomo_transship.model.distances import Globe
from pyomo_transship.model.network import EMPTY, LEGS, PER_UNIT, RATED, Nodes, combined, lane_frame, spread_rows
from pyomo_transship.model.source import Source, few, first_repeat
from pyomo_transship.support.arrays import Bools, spans
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.memory import require_memory

LEG_ENDS = (("plant", "hub"), ("hub", "hub"), ("hub", "customer"), ("plant", "customer"))
"""The roles at the ends of each leg, in the order of ``LEGS``."""

BYTES_PER_LANE = 200
"""A row of ``NetworkModel.lanes``, and its copies while the frame is put together."""

_PAIRS_AT_ONCE = 1_000_000

_LARGEST_RATE = 1e300
"""Times any distance on the globe, it is still a float."""

Axes = Mapping[str, tuple[Hashable, ...]]


def rated_lanes(source: Source, listed: pd.DataFrame, nodes: Nodes, axes: Axes, globe: Globe) -> pd.DataFrame:
    """Every lane of each rate's leg, up to its distance, but for those that are listed.

    A site with several roles may get one lane from two legs. That lane has the lower of their costs.
    """
    lanes, products = pd.concat([lane_frame(0), *_all_lanes(source, nodes, axes, globe)]), len(axes["product"])
    if len(nodes) < sum(map(len, nodes.of.values())):
        is_twice = lanes.duplicated(["origin", "destination"], keep=False).to_numpy()
        rivals = spread_rows(lanes[is_twice], "product", products).sort_values("cost", kind="stable")
        lanes = pd.concat([lanes[~is_twice], rivals.drop_duplicates(["origin", "destination", "product"])])
    return unlisted(lanes, listed, products, len(axes["period"]))


def _all_lanes(source: Source, nodes: Nodes, axes: Axes, globe: Globe) -> Iterator[pd.DataFrame]:
    leg = source.words("rates", "leg", LEGS[: len(LEG_ENDS)])
    product = source.positions("rates", "product", axes["product"], optional=True)
    rate, cost = source.numbers("rates", "rate"), source.numbers("rates", "cost", 0.0)
    reach = source.numbers("rates", "max_distance", np.inf)
    source.refuse("rates", ~(np.abs(rate) < _LARGEST_RATE), "rate", "the rate must be a number below 1e300")
    if repeat := first_repeat(leg, (product, len(axes["product"]))):
        advice = "keep one row for the leg, or one for each product"
        source.fault("rates", repeat[1], "leg", f"repeated rate: {LEGS[leg[repeat[1]]]} has an earlier row; {advice}")
    ends = [[nodes.of[role] for role in LEG_ENDS[own]] for own in leg]
    count = sum(len(start) * len(end) for (start, end), far in zip(ends, reach, strict=True) if far == np.inf)
    _require_room(count, "")
    for row, (starts, targets) in enumerate(ends):
        if unplaced := [nodes.label(node) for node in np.union1d(starts, targets) if not globe.is_placed[node]]:
            cause = f"a rate needs the distance, but the table sites has no coordinates for {few(unplaced)}"
            source.fault("rates", row, "leg", cause)
        made = 0
        for part in spans(len(starts), _PAIRS_AT_ONCE // max(len(targets), 1)):
            origin, destination = (grid.ravel() for grid in np.meshgrid(starts[part], targets, indexing="ij"))
            distance = globe.kilometres(origin, destination)
            near = np.flatnonzero((distance <= reach[row]) & (origin != destination))
            made += len(near)
            if reach[row] < np.inf:  # the rest is judged by the share of pairs that were near so far
                _require_room(count + made * len(starts) // part.stop, "about ")
            yield lane_frame(
                len(near),
                origin=origin[near],
                destination=destination[near],
                product=product[row],
                leg=leg[row],
                table=RATED,
                cost=cost[row] + rate[row] * distance[near],
                **{f"{PER_UNIT}distance": distance[near]},
            )
        count += made if reach[row] < np.inf else 0
        if not made:
            source.notes.append(f"The rate for {LEGS[leg[row]]} makes no lane: it has no pair of sites within reach.")


def _require_room(count: int, about: str) -> None:
    advice = "Give them a max_distance, or a shorter one, or list the lanes that matter."
    require_memory(BYTES_PER_LANE * count, f"The table rates makes {about}{count:,} lanes, which", advice)


def unlisted(made: pd.DataFrame, listed: pd.DataFrame, products: int, periods: int) -> pd.DataFrame:
    """What is left of some lanes without the products and periods in which their ends have a listed lane."""
    columns = ["origin", "destination"]
    listed = listed[listed["via"] == EMPTY]
    is_touched = _is_among(made, listed, columns)
    if not is_touched.any():
        return made
    touched = made[is_touched]
    listed = listed[_is_among(listed, touched, columns)]
    for axis, count in (("product", products), ("period", periods)):
        if (listed[axis] != EMPTY).any():
            touched, listed = spread_rows(touched, axis, count), spread_rows(listed, axis, count)
            columns.append(axis)
    return pd.concat([made[~is_touched], touched[~_is_among(touched, listed, columns)]])


def _is_among(lanes: pd.DataFrame, others: pd.DataFrame, columns: list[str]) -> Bools:
    key = combined(*(np.concatenate([lanes[column], others[column]]) for column in columns))
    return np.isin(key[: len(lanes)], key[len(lanes) :])
