"""The table ``rates``: a rate card, whose rows make the lanes of a leg from the coordinates of the sites.

A row makes the lanes that match its ends, its product and its band of distance. Of several rows of one mode that make
a lane, the most particular wins. The lanes join ``NetworkModel.lanes`` as the table is read, and a lane that is listed
replaces them.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from pyomo_transship.model import header_words as headers
from pyomo_transship.model.columns import Column, TableLayout
from pyomo_transship.model.faults import few, quoted
from pyomo_transship.model.features.coordinates import Globe
from pyomo_transship.model.features.feature import Feature
from pyomo_transship.model.features.lead_times import delays_goods
from pyomo_transship.model.header_words import words
from pyomo_transship.model.network import (
    BYTES_PER_LANE,
    DISTANCE,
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
from pyomo_transship.model.selection import choices, members, read_selection
from pyomo_transship.model.source import TableSource
from pyomo_transship.support.arrays import Bools, Ints, spans
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.memory import require_memory

PER_KM = " per km"
"""Ends the name of a column that gives the lanes a measure."""

_FROM, _TO = words("from origin shipfrom"), words("to destination shipto")
_NAMED = ("from", "to", "product")
_PAIRS_AT_ONCE = 1_000_000

_LARGEST_RATE = 1e300
"""Times any distance on the globe, this rate is still a float."""


class RatesFeature(Feature):
    """The four-index LP can express a plain card, since the lanes that it makes say all that it does."""

    tables = (
        TableLayout(
            "rates",
            {"product": headers.PRODUCT, "mode": headers.MODE, "from": _FROM, "to": _TO},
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
            "min_distance",
            words("min minimum", "distance dist"),
            "amount",
            version=3,
            default=0.0,
            description="bands of distance",
        ),
        Column(
            "rates",
            "circuity",
            words("circuity detour", "- factor") | words("roadfactor"),
            "amount",
            version=3,
            default=1.0,
            description="circuity",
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
        at = {axis: read_selection(source, network, "rates", axis) for axis in (*_NAMED, "mode")}
        globe = Globe(source.tables.get("sites"), network.nodes)
        _check(source, network, leg, at, globe)
        if source.has_faults:  # The lanes would not be used, but a limit may still name their measures.
            unknown = dict.fromkeys([DISTANCE, *_measures(source)], np.nan)
            source.unreadable.add("rates")
            return replace(network, lanes=network.lanes.assign(**unknown))
        made = join_lanes(list(_all_lanes(source, network, leg, at, globe)))
        made = _priced(source, network, _winners(source, network, made, at))
        if network.nodes.has_shared_sites:
            made = _cheapest_of_twins(made, network.shape[1])
        lanes = join_lanes([network.lanes, unlisted(made, network)])
        lacking = [name for name in (DISTANCE, *_measures(source)) if name not in lanes]
        return replace(network, lanes=lanes.assign(**dict.fromkeys(lacking, np.nan)))

    @staticmethod
    def format_version(network: NetworkModel) -> int:
        """Version 2 has one row for a leg, or one for each of its products."""
        rates = network.rows.get("rates")
        if rates is None:
            return 2
        if not set(rates) <= {"leg", "product", "rate", "cost", "max_distance"}:
            return 3
        product = rates["product"] if "product" in rates else pd.Series(None, rates.index, object)
        is_plain = (
            product.astype(object)
            .groupby(rates["leg"].astype(object))
            .agg(lambda own: len(own) == 1 or own.nunique() == len(own))
        )
        return 2 if is_plain.all() else 3

    @staticmethod
    def beyond_four_index(network: NetworkModel) -> Iterator[str]:
        if {"from", "to"} & set(network.rows.get("rates", ())):
            yield "rates for some sites"


def _measures(source: TableSource) -> dict[str, str]:
    """Return the column of the lanes that each column ``X per km`` gives, with that column's name."""
    return {PER_UNIT + name.removesuffix(PER_KM): name for name in source.tables["rates"] if name.endswith(PER_KM)}


def _ends(network: NetworkModel, leg: int, origin: int, destination: int) -> list[Ints]:
    """Return the nodes at each end of a row's lanes."""
    ends = []
    for role, position in zip(LEG_ENDS[leg], (origin, destination), strict=True):
        nodes = network.nodes.of[role]
        if position != EMPTY:
            nodes = nodes[np.isin(network.nodes.name[nodes], members(network, "to", position))]
        ends.append(nodes)
    return ends


def _check(source: TableSource, network: NetworkModel, leg: Ints, at: Mapping[str, Ints], globe: Globe) -> None:
    is_too_large = ~(np.abs(source.numbers("rates", "rate")) < _LARGEST_RATE)
    source.refuse("rates", is_too_large, "rate", "the rate must be a number below 1e300")
    source.refuse("rates", source.numbers("rates", "circuity") == 0, "circuity", "the circuity must be above 0")
    start, reach = source.numbers("rates", "min_distance"), source.numbers("rates", "max_distance")
    source.refuse("rates", (start >= reach) & (start > 0), "min_distance", "the band must end above its start")
    if source.unreadable or source.is_damaged("sites"):
        return
    reported = set()
    for row in np.arange(len(leg))[source.sound_rows(leg, *at.values())]:
        ends = _ends(network, leg[row], at["from"][row], at["to"][row])
        for column, role, nodes in zip(("from", "to"), LEG_ENDS[leg[row]], ends, strict=True):
            if at[column][row] != EMPTY and not len(nodes):
                name = quoted(choices(network, column)[at[column][row]])
                source.fault("rates", row, column, f"{name} names no {role}, as this end of {LEGS[leg[row]]} must")
        nodes = np.union1d(*ends)
        unplaced = tuple(network.nodes.label(node) for node in nodes[~globe.is_placed[nodes]])
        if unplaced and (leg[row], unplaced) not in reported:
            reported.add((leg[row], unplaced))
            cause = f"a rate needs the distance, but the table sites has no coordinates for {few(unplaced)}"
            source.fault("rates", row, "leg", cause)


def _all_lanes(
    source: TableSource, network: NetworkModel, leg: Ints, at: Mapping[str, Ints], globe: Globe
) -> Iterator[pd.DataFrame]:
    """Yield every lane that each row matches, some origins at a time. The column ``row`` tells them apart."""
    start = source.numbers("rates", "min_distance", 0.0)
    reach = source.numbers("rates", "max_distance", np.inf)
    circuity = source.numbers("rates", "circuity", 1.0)
    ends = [_ends(network, *cells) for cells in zip(leg, at["from"], at["to"], strict=True)]
    count = sum(len(starts) * len(targets) for (starts, targets), far in zip(ends, reach, strict=True) if far == np.inf)
    _require_room(count, "")
    is_made = np.zeros(len(leg), bool)
    for row, (starts, targets) in enumerate(ends):
        made = 0
        for part in spans(len(starts), _PAIRS_AT_ONCE // max(len(targets), 1)):
            origin, destination = (grid.ravel() for grid in np.meshgrid(starts[part], targets, indexing="ij"))
            distance = globe.kilometres(origin, destination) * circuity[row]
            is_in_band = ((distance > start[row]) | (start[row] == 0)) & (distance <= reach[row])
            near = np.flatnonzero(is_in_band & (origin != destination))
            made += len(near)
            if reach[row] < np.inf:  # The rest is judged by the share of pairs that were near so far.
                _require_room(count + made * len(starts) // part.stop, "about ")
            for product in members(network, "product", at["product"][row]):
                yield lane_frame(
                    len(near),
                    origin=origin[near],
                    destination=destination[near],
                    product=product,
                    mode=at["mode"][row],
                    leg=leg[row],
                    table=RATED,
                    row=row,
                    **{DISTANCE: distance[near]},
                )
        if reach[row] < np.inf:
            count += made
        is_made[row] = made > 0
    for row in np.flatnonzero(~is_made).tolist():
        is_alone = np.count_nonzero(leg == leg[row]) == 1
        which = LEGS[leg[row]] if is_alone else f"{LEGS[leg[row]]} in {source.places.row_name('rates', row)}"
        source.notes.append(f"The rate for {which} makes no lane: it has no pair of sites within reach.")


def _winners(source: TableSource, network: NetworkModel, made: pd.DataFrame, at: Mapping[str, Ints]) -> pd.DataFrame:
    """Keep each lane of the row that names the most, and among those the most that are no groups. Refuse a tie."""
    lane = ["origin", "destination", "mode", "leg"]
    if made.empty or made.groupby(["mode", "leg"])["row"].nunique().max() == 1:
        return made
    pair = combined(*(made[name].to_numpy() for name in lane))
    is_for_all = made["product"].to_numpy() == EMPTY
    is_mixed = is_for_all & np.isin(pair, pair[~is_for_all])
    made = pd.concat([made[~is_mixed], spread_rows(made[is_mixed], "product", network.shape[1])], ignore_index=True)
    named = np.count_nonzero([at[axis] != EMPTY for axis in _NAMED], axis=0)
    groups = np.count_nonzero([at[axis] >= len(network.axis(axis)) for axis in _NAMED], axis=0)
    row = made["row"].to_numpy(int)
    rank = (named * (len(_NAMED) + 1) - groups)[row]
    key = combined(*(made[name].to_numpy() for name in (*lane, "product")))
    order = np.lexsort((row, -rank, key))
    is_first = np.diff(key[order], prepend=-1) != 0
    ties = np.flatnonzero(is_first[:-1] & ~is_first[1:] & (np.diff(rank[order]) == 0))
    later, once = np.unique(row[order[ties + 1]], return_index=True)
    rivals = dict(zip(later, order[ties[once]], strict=True))

    def cause(tied: int) -> str:
        rival = rivals[tied]
        origin, destination = (quoted(network.nodes.label(made[end][rival])) for end in ("origin", "destination"))
        return (
            f"repeated rate: this row ties with {source.places.row_name('rates', row[rival])} for the "
            f"{LEGS[made['leg'][rival]]} lane from {origin} to {destination}; "
            "keep one, or tell them apart by their mode, their band of distance, or their from, to or product"
        )

    source.fault_each("rates", later, "leg", cause)
    return made.iloc[np.sort(order[is_first])]


def _priced(source: TableSource, network: NetworkModel, made: pd.DataFrame) -> pd.DataFrame:
    """Give the lanes the numbers of their rows."""
    if made.empty:
        return made
    row, distance = made["row"].to_numpy(int), made[DISTANCE].to_numpy()
    numbers = {"cost": source.numbers("rates", "cost", 0.0)[row] + source.numbers("rates", "rate")[row] * distance}
    numbers |= {name: source.numbers("rates", column)[row] * distance for name, column in _measures(source).items()}
    if source.has("rates", "lead_time"):
        name = "lead_time" if delays_goods(source, network) else f"{PER_UNIT}lead_time"
        numbers[name] = source.numbers("rates", "lead_time")[row]
    return made.drop(columns="row").assign(**numbers)


def _require_room(count: int, about: str) -> None:
    advice = "Give them a max_distance, or a shorter one, or list the lanes that matter."
    require_memory(BYTES_PER_LANE * count, f"The table rates makes {about}{count:,} lanes, which", advice)


def _cheapest_of_twins(lanes: pd.DataFrame, products: int) -> pd.DataFrame:
    """A site with several roles may get one lane from two legs. That lane has the lower of their costs."""
    is_twice = lanes.duplicated(["origin", "destination", "mode"], keep=False).to_numpy()
    rivals = spread_rows(lanes[is_twice], "product", products).sort_values("cost", kind="stable")
    return pd.concat([lanes[~is_twice], rivals.drop_duplicates(["origin", "destination", "mode", "product"])])


def unlisted(made: pd.DataFrame, network: NetworkModel) -> pd.DataFrame:
    """Return some new lanes, without the products and periods in which the network has a lane in their place.

    That is one between their ends which has their mode, or any if either has no mode.
    """
    columns = ["origin", "destination"]
    listed = network.lanes[network.lanes["via"] == EMPTY]
    is_touched = _is_among(made, listed, columns)
    if not is_touched.any():
        return made
    touched = made[is_touched]
    listed = listed[_is_among(listed, touched, columns)]
    if (touched["mode"] != EMPTY).any():
        of_modes = spread_rows(listed, "mode", len(network.modes))
        listed = pd.concat([of_modes, listed.assign(mode=EMPTY)])
        columns.append("mode")
    for axis in ("product", "period"):
        if (listed[axis] != EMPTY).any():
            count = len(network.axis(axis))
            touched, listed = spread_rows(touched, axis, count), spread_rows(listed, axis, count)
            columns.append(axis)
    return pd.concat([made[~is_touched], touched[~_is_among(touched, listed, columns)]])


def _is_among(lanes: pd.DataFrame, others: pd.DataFrame, columns: list[str]) -> Bools:
    key = combined(*(np.concatenate([lanes[column], others[column]]) for column in columns))
    return np.isin(key[: len(lanes)], key[len(lanes) :])
