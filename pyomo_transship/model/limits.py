"""The table ``limits``: reading it, making one limit for ``each``, and finding the flows that a limit counts."""

from __future__ import annotations

from collections.abc import Hashable, Mapping

import numpy as np
from scipy import sparse

from pyomo_transship.model.network import EACH, EMPTY, LIMIT_AXES, PER_UNIT, NetworkModel, combined, spread, spread_rows
from pyomo_transship.model.source import Source
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.text import counted, plain

COUNTS = {"open hubs": "hub", "open plants": "plant"}
"""The measures that count sites, and their roles."""

_LINKS = {"from": "from", "to": "to", "product": "of", "period": "in", "mode": "by"}


def read_limits(source: Source, lanes: pd.DataFrame, axes: Mapping[str, tuple[Hashable, ...]]) -> pd.DataFrame:
    codes, names = source.distinct("limits", "name")
    source.refuse("limits", codes == EMPTY, "name", "the name is empty")
    at = {
        axis: source.positions("limits", axis, axes[axis], "site" if axis in ("from", "to") else axis, optional=True)
        for axis in LIMIT_AXES
    }
    own = [column.removeprefix(PER_UNIT) for column in lanes if column.startswith(PER_UNIT)]
    choices = ["quantity", "weight", *COUNTS, "cost", *own]
    measure = np.array([*choices, "quantity"], object)[source.words("limits", "measure", choices, optional=True)]
    minimum, maximum = source.numbers("limits", "minimum"), source.numbers("limits", "maximum")
    source.refuse("limits", np.isnan(minimum) & np.isnan(maximum), None, "give the limit a minimum or a maximum")
    source.refuse("limits", minimum > maximum, "minimum", "the minimum is above the maximum")
    for axis, positions in at.items():
        cause = "a count of open sites is over all of them and all periods, so leave this cell empty"
        source.refuse("limits", np.isin(measure, list(COUNTS)) & (positions != EMPTY), axis, cause)
    for name in dict.fromkeys(measure):
        if name in own and (count := int(lanes[PER_UNIT + name].isna().sum())):
            source.notes.append(f"A limit measures {name!r}, and takes it as 0 on {counted(count, 'lane')} without it.")
    return pd.DataFrame(
        {
            "name": pd.Series([names[code] for code in codes], dtype=object),
            **at,
            "measure": pd.Series(measure, dtype=object),
            "minimum": np.where(np.isnan(minimum), -np.inf, minimum),
            "maximum": np.where(np.isnan(maximum), np.inf, maximum),
        }
    )


def lane_axes(network: NetworkModel) -> dict[str, Ints]:
    """Where each row of the lanes lies along the axes of a limit."""
    lanes, name = network.lanes, network.nodes.name
    at = {"from": name[lanes["origin"].to_numpy()], "to": name[lanes["destination"].to_numpy()]}
    return at | {axis: lanes[axis].to_numpy() for axis in ("product", "period", "mode")}


def limited_lanes(network: NetworkModel) -> tuple[Ints, Ints]:
    """The lane and the period of each limit on a lane, in that order."""
    lanes = network.lanes
    is_limited = ((lanes["minimum"] > 0) | (lanes["capacity"] < np.inf)) & (lanes["cost"] < np.inf)
    row, period = spread(lanes["period"][is_limited].to_numpy(), network.period_count)
    return np.flatnonzero(is_limited)[row], period


def single_limits(network: NetworkModel) -> pd.DataFrame:
    """The limits without ``EACH``, indexed by the row that each comes from.

    There is one for every product or period, and for every site or mode that has a lane which fits the other cells.
    """
    limits, ends = network.limits, ["from", "to", "mode"]
    is_split = (limits[ends] == EACH).any(axis=1)
    if is_split.any():
        lanes = pd.DataFrame(lane_axes(network))[network.lanes["cost"].to_numpy() < np.inf][ends].drop_duplicates()
        parts = [limits[~is_split]]
        for row, cells in limits[ends][is_split].iterrows():
            named, each = list(cells.index[cells >= 0]), list(cells.index[cells == EACH])
            found = lanes[(lanes[named] == cells[named]).all(axis=1)][each].drop_duplicates().sort_values(each)
            found = found[(found != EMPTY).all(axis=1)]
            parts.append(limits.loc[[row] * len(found)].assign(**{axis: found[axis].to_numpy() for axis in each}))
        limits = pd.concat(parts).sort_index(kind="stable")
    limits = spread_rows(limits, "product", network.shape[1], EACH)
    return spread_rows(limits, "period", network.period_count, EACH)


def limit_names(network: NetworkModel, limits: pd.DataFrame) -> list[str]:
    """A name for each of ``single_limits``, with what tells it from others of that name."""
    is_shared = (
        limits["name"].duplicated(keep=False) | (network.limits[list(LIMIT_AXES)] == EACH).any(axis=1)[limits.index]
    )
    names = []
    for limit, is_one_of_many in zip(limits.to_dict("records"), is_shared.to_numpy(), strict=True):
        axes = [axis for axis in LIMIT_AXES if is_one_of_many and limit[axis] != EMPTY and network.axis(axis)]
        detail = " ".join(f"{_LINKS[axis]} {plain(network.axis(axis)[limit[axis]])}" for axis in axes)
        names.append(f"{limit['name']} ({detail})" if detail else str(limit["name"]))
    return names


def measured(
    network: NetworkModel, limits: pd.DataFrame, lane: Ints, product: Ints, period: Ints
) -> tuple[Ints, Ints, Floats]:
    """The terms of ``single_limits`` on some flows: each term's limit, its flow, and what a unit counts."""
    terms = [(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0))]
    if not len(limits):
        return terms[0]
    at = {axis: positions[lane] for axis, positions in lane_axes(network).items()} | {
        "product": product,
        "period": period,
    }
    kinds = (limits[list(LIMIT_AXES)] != EMPTY).assign(measure=limits["measure"]).reset_index(drop=True)
    for (*is_named, measure), rows in kinds.groupby(list(kinds)).indices.items():
        if measure not in COUNTS:
            named = [axis for axis, is_given in zip(LIMIT_AXES, is_named, strict=True) if is_given]
            columns = [np.concatenate([limits[axis].to_numpy()[rows], at[axis]]) for axis in named]
            limit, flow = _matches(combined(np.zeros(len(rows) + len(lane), int), *columns), len(rows))
            terms.append((rows[limit], flow, _per_unit(network, measure, lane[flow], product[flow])))
    limit, flow, amount = map(np.concatenate, zip(*terms, strict=True))
    return limit, flow, amount


def _matches(keys: Ints, count: int) -> tuple[Ints, Ints]:
    """The pairs of one of the first ``count`` keys and one of the others that are equal."""
    codes, distinct = pd.factorize(keys)
    holders = sparse.csr_array((np.ones(count, bool), (codes[:count], np.arange(count))), (len(distinct), count))
    pairs = holders[codes[count:]].tocoo()
    return pairs.col, pairs.row


def _per_unit(network: NetworkModel, measure: str, lane: Ints, product: Ints) -> Floats:
    if measure == "quantity":
        return np.ones(len(lane))
    if measure == "weight":
        return network.weight[product]
    return np.nan_to_num(network.lanes["cost" if measure == "cost" else PER_UNIT + measure].to_numpy()[lane])
