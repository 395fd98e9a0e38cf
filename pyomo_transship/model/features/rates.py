"""The table ``rates``: a cost per distance that makes every lane of one leg, from the coordinates of the sites.

The lanes join ``NetworkModel.lanes`` as the table is read. A lane that is listed replaces the one that a rate makes.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pyomo_transship.model import header_words as headers
from pyomo_transship.model.columns import Column, TableLayout
from pyomo_transship.model.faults import few
from pyomo_transship.model.features.coordinates import Globe
from pyomo_transship.model.features.feature import Feature
from pyomo_transship.model.header_words import words
from pyomo_transship.model.network import (
    BYTES_PER_LANE,
    EMPTY,
    LEG_ENDS,
    LEGS,
    PER_UNIT,
    RATED,
    NetworkModel,
    combined,
    join_lanes,
    lane_frame,
    spread_rows,
)
from pyomo_transship.model.source import TableSource, repeats
from pyomo_transship.support.arrays import Bools, Ints, spans
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.memory import require_memory

_PAIRS_AT_ONCE = 1_000_000

_LARGEST_RATE = 1e300
"""Times any distance on the globe, this rate is still a float."""


class RatesFeature(Feature):
    """The four-index LP can express all of it, since the lanes that the table makes say all that the table does."""

    tables = (
        TableLayout(
            "rates",
            {"product": headers.PRODUCT},
            required=("leg", "rate"),
            version=2,
            storage="rows",
            fits_four_index=True,
        ),
    )
    columns = (
        Column(
            "rates",
            "rate",
            words("rate"),
            "price",
            version=2,
            default=0.0,
            unit="money per unit",
            meaning="the cost of one unit per distance",
            fits_four_index=True,
        ),
        Column(
            "rates",
            "cost",
            headers.FREIGHT | {"basecost"},
            "price",
            version=2,
            default=0.0,
            unit="money per unit",
            meaning="the cost of one unit",
            fits_four_index=True,
        ),
        Column(
            "rates",
            "max_distance",
            words("max maximum", "distance dist -") | words("range radius"),
            "limit",
            version=2,
            meaning="the length of the longest lane",
            fits_four_index=True,
        ),
        Column(
            "rates",
            "leg",
            words("leg"),
            "word",
            version=2,
            spellings={leg: leg for leg in ("inbound", "outbound", "direct", "transfer")},
            fits_four_index=True,
        ),
    )

    @staticmethod
    def read(source: TableSource, network: NetworkModel) -> NetworkModel:
        if not source.count("rates"):
            return network
        leg = source.words("rates", "leg", LEGS[: len(LEG_ENDS)])
        product = source.positions("rates", "product", network.labels.product, optional=True)
        globe = Globe(source, network.nodes)
        _check(source, network, leg, product, globe)
        if source.has_faults:  # The lanes would not be used, but a limit may still measure their distance.
            return replace(network, lanes=network.lanes.assign(**{f"{PER_UNIT}distance": np.nan}))
        made = join_lanes(list(_all_lanes(source, network, leg, product, globe)))
        if network.nodes.has_shared_sites:
            made = _cheapest_of_twins(made, network.shape[1])
        lanes = join_lanes([network.lanes, unlisted(made, network)])
        if f"{PER_UNIT}distance" not in lanes:
            lanes = lanes.assign(**{f"{PER_UNIT}distance": np.nan})
        return replace(network, lanes=lanes)


def _check(source: TableSource, network: NetworkModel, leg: Ints, product: Ints, globe: Globe) -> None:
    is_too_large = ~(np.abs(source.numbers("rates", "rate")) < _LARGEST_RATE)
    source.refuse("rates", is_too_large, "rate", "the rate must be a number below 1e300")
    rows = np.arange(len(leg))[source.sound_rows(leg, product)]
    _, later = repeats([leg[rows]], (product[rows], network.shape[1]))
    advice = "keep one row for the leg, or one for each product"
    source.fault_each(
        "rates", rows[later], "leg", lambda row: f"repeated rate: {LEGS[leg[row]]} has an earlier row; {advice}"
    )
    if source.unreadable or source.is_damaged("sites"):
        return
    nodes = network.nodes
    for row in rows[np.sort(np.unique(leg[rows], return_index=True)[1])]:
        ends = np.union1d(*(nodes.of[role] for role in LEG_ENDS[leg[row]]))
        if unplaced := [nodes.label(node) for node in ends[~globe.is_placed[ends]]]:
            cause = f"a rate needs the distance, but the table sites has no coordinates for {few(unplaced)}"
            source.fault("rates", row, "leg", cause)


def _all_lanes(
    source: TableSource, network: NetworkModel, leg: Ints, product: Ints, globe: Globe
) -> Iterator[pd.DataFrame]:
    """Yield every lane of each row's leg up to its ``max_distance``, some origins at a time."""
    rate = source.numbers("rates", "rate")
    cost = source.numbers("rates", "cost", 0.0)
    reach = source.numbers("rates", "max_distance", np.inf)
    ends = [[network.nodes.of[role] for role in LEG_ENDS[own]] for own in leg]
    count = sum(len(starts) * len(targets) for (starts, targets), far in zip(ends, reach, strict=True) if far == np.inf)
    _require_room(count, "")
    for row, (starts, targets) in enumerate(ends):
        made = 0
        for part in spans(len(starts), _PAIRS_AT_ONCE // max(len(targets), 1)):
            origin, destination = (grid.ravel() for grid in np.meshgrid(starts[part], targets, indexing="ij"))
            distance = globe.kilometres(origin, destination)
            near = np.flatnonzero((distance <= reach[row]) & (origin != destination))
            made += len(near)
            if reach[row] < np.inf:  # The rest is judged by the share of pairs that were near so far.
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
        if reach[row] < np.inf:
            count += made
        if not made:
            source.notes.append(f"The rate for {LEGS[leg[row]]} makes no lane: it has no pair of sites within reach.")


def _require_room(count: int, about: str) -> None:
    advice = "Give them a max_distance, or a shorter one, or list the lanes that matter."
    require_memory(BYTES_PER_LANE * count, f"The table rates makes {about}{count:,} lanes, which", advice)


def _cheapest_of_twins(lanes: pd.DataFrame, products: int) -> pd.DataFrame:
    """A site with several roles may get one lane from two legs. That lane has the lower of their costs."""
    is_twice = lanes.duplicated(["origin", "destination"], keep=False).to_numpy()
    rivals = spread_rows(lanes[is_twice], "product", products).sort_values("cost", kind="stable")
    return pd.concat([lanes[~is_twice], rivals.drop_duplicates(["origin", "destination", "product"])])


def unlisted(made: pd.DataFrame, network: NetworkModel) -> pd.DataFrame:
    """Return some new lanes, without the products and periods in which the network has a lane between their ends."""
    columns = ["origin", "destination"]
    listed = network.lanes[network.lanes["via"] == EMPTY]
    is_touched = _is_among(made, listed, columns)
    if not is_touched.any():
        return made
    touched = made[is_touched]
    listed = listed[_is_among(listed, touched, columns)]
    for axis in ("product", "period"):
        if (listed[axis] != EMPTY).any():
            count = len(network.axis(axis))
            touched, listed = spread_rows(touched, axis, count), spread_rows(listed, axis, count)
            columns.append(axis)
    return pd.concat([made[~is_touched], touched[~_is_among(touched, listed, columns)]])


def _is_among(lanes: pd.DataFrame, others: pd.DataFrame, columns: list[str]) -> Bools:
    key = combined(*(np.concatenate([lanes[column], others[column]]) for column in columns))
    return np.isin(key[: len(lanes)], key[len(lanes) :])
