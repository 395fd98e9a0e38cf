"""The table ``limits``: side constraints on any measure of a chosen set of flows, or on the number of open sites.

A network keeps the table with positions in place of names, and with an infinite side for an absent one. A row with the
word ``each`` stands for several limits, and ``single_limits`` spells those out.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from pyomo_transship.certify.tolerances import FEASIBILITY
from pyomo_transship.model import header_words as headers
from pyomo_transship.model.answers.answer import NetworkAnswer
from pyomo_transship.model.columns import Column, TableLayout
from pyomo_transship.model.compiler.flows import Flows
from pyomo_transship.model.compiler.matrix import Terms, grid
from pyomo_transship.model.faults import few
from pyomo_transship.model.features.feature import Feature, PrimalDual
from pyomo_transship.model.features.lane_limits import describe_lane_limits
from pyomo_transship.model.header_words import words
from pyomo_transship.model.network import (
    EACH,
    EMPTY,
    LANE_TABLES,
    LIMIT_AXES,
    PER_UNIT,
    ROUTE,
    NetworkModel,
    label_series,
    spread_rows,
)
from pyomo_transship.model.selection import arc_axes, choices, matches, members, read_selection
from pyomo_transship.model.solution import LaneArcs
from pyomo_transship.model.source import TableSource
from pyomo_transship.support.arrays import Bools, Floats, Ints, emptied, sum_by
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.text import counted, number, plain

COUNTS = {"open hubs": "hub", "open plants": "plant"}
"""The measures that count sites, and their roles."""

_LINKS = {"from": "from", "to": "to", "product": "of", "period": "in", "mode": "by"}
_DESCRIPTION = "a table of limits"
_MOST_BROKEN = 8


def limit_rows(network: NetworkModel) -> pd.DataFrame:
    """Return the table as the network keeps it, or the same columns without a row."""
    if "limits" in network.rows:
        return network.rows["limits"]
    kinds = {"name": object, **dict.fromkeys(LIMIT_AXES, np.int32), "measure": object}
    kinds |= {"minimum": np.float64, "maximum": np.float64}
    return pd.DataFrame({name: np.zeros(0, kind) for name, kind in kinds.items()})


def limits_table(answer: NetworkAnswer) -> pd.DataFrame:
    """List the rows of the table ``limits``, and then the limits on lanes."""
    limits, on_lanes = single_limits(answer.network), describe_lane_limits(answer.network)
    names = [*limit_names(answer.network, limits), *on_lanes["name"]]
    used, price = answer.planned("limits"), answer.price("limits")
    return pd.DataFrame(
        {
            "name": pd.Series(names, dtype=None if names else object),
            **{side: np.concatenate([limits[side], on_lanes[side]]) for side in ("minimum", "maximum")},
            "used": np.nan if used is None else used,
            "price": np.nan if price is None else price + 0.0,
        }
    )


class LimitsFeature(Feature):
    tables = (
        TableLayout(
            "limits",
            {
                "name": words("name limit constraint rule"),
                "from": headers.FROM,
                "to": headers.TO,
                "product": headers.PRODUCT,
                "period": headers.PERIOD,
                "mode": headers.MODE,
                "measure": words("measure"),
            },
            required=("name",),
            version=2,
            storage="rows",
            description=_DESCRIPTION,
        ),
    )
    columns = (
        Column(
            "limits",
            "maximum",
            headers.MAXIMUM - {"limit"} | {"atmost"},
            "cost",
            version=2,
            meaning="the most in all",
            change="maximum",
            description=_DESCRIPTION,
        ),
        Column(
            "limits",
            "minimum",
            headers.MINIMUM | {"atleast"},
            "price",
            version=2,
            meaning="the least in all",
            change="minimum",
            description=_DESCRIPTION,
        ),
    )

    @staticmethod
    def read(source: TableSource, network: NetworkModel) -> NetworkModel:
        if not source.count("limits"):
            return network
        codes, names = source.distinct("limits", "name")
        source.refuse("limits", codes == EMPTY, "name", "the name is empty")
        at = {}
        for axis in LIMIT_AXES:
            at[axis] = read_selection(source, network, "limits", axis, allows_each=True)
        measure = _read_measures(source, network)
        minimum, maximum = source.numbers("limits", "minimum"), source.numbers("limits", "maximum")
        source.refuse("limits", np.isnan(minimum) & np.isnan(maximum), None, "give the limit a minimum or a maximum")
        source.refuse("limits", minimum > maximum, "minimum", "the minimum is above the maximum")
        _check_counts(source, network, measure, at)
        limits = {
            "name": label_series(names, codes),
            **at,
            "measure": pd.Series(measure, dtype=object),
            "minimum": np.where(np.isnan(minimum), -np.inf, minimum),
            "maximum": np.where(np.isnan(maximum), np.inf, maximum),
        }
        return network.with_rows("limits", pd.DataFrame(limits))

    @staticmethod
    def write(network: NetworkModel, tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        if "limits" not in network.rows:
            return {}
        limits = network.rows["limits"]
        at = {axis: limits[axis].to_numpy() for axis in LIMIT_AXES if (limits[axis] != EMPTY).any()}
        # EACH is the position next to the last, which ``label_series`` keeps for EMPTY.
        names = {axis: label_series([*choices(network, axis), "each"], positions) for axis, positions in at.items()}
        has_no_side = np.isinf(limits["minimum"]) & np.isinf(limits["maximum"])
        maximum = np.where(has_no_side, np.inf, emptied(limits["maximum"]))
        sides = {"minimum": emptied(limits["minimum"]), "maximum": maximum}
        return {"limits": pd.DataFrame({"name": limits["name"], **names, "measure": limits["measure"], **sides})}

    @staticmethod
    def remarks(network: NetworkModel) -> Iterator[str]:
        """Note the limits that do less than they seem to."""
        if "limits" not in network.rows:
            return
        for measure, role in COUNTS.items():
            sites = network.facilities(role)
            is_counted = _counted(network, network.rows["limits"], measure)[1].any(axis=0)
            is_settled = is_counted & sites.is_surely_open & (sites.status == EMPTY)
            if settled := [network.axis(role)[at] for at in np.flatnonzero(is_settled)]:
                yield (
                    f"The limit on {measure} counts {few(settled)} as open, having no fixed_cost; "
                    "a fixed_cost of 0 lets the solver choose."
                )
        has_routes = (network.lanes["leg"] == ROUTE).any()  # A route's legs are lanes too, but are not listed.
        if not has_routes and (idle := _without_lanes(network)):
            yield f"No lane fits a row of the limit {few(idle)}."

    @staticmethod
    def format_version(network: NetworkModel) -> int:
        limits = limit_rows(network)
        return 3 if (limits[_counts_sites(limits)][["from", "to"]] != EMPTY).any(axis=None) else 2

    @staticmethod
    def notes(answer: NetworkAnswer) -> Iterator[str]:
        if answer.network.is_held:
            yield from broken_rules(limits_table(answer)[: len(single_limits(answer.network))], "limit")

    @staticmethod
    def relaxed(network: NetworkModel) -> NetworkModel:
        limits = limit_rows(network)
        return network.with_rows("limits", limits[~_counts_sites(limits)].reset_index(drop=True))

    @staticmethod
    def discrete_rules(network: NetworkModel) -> list[str]:
        limits = limit_rows(network)[: 0 if network.is_held else None]
        return [f"the limit {plain(name)}" for name in dict.fromkeys(limits["name"][_counts_sites(limits)])]

    def __init__(self, flows: Flows) -> None:
        super().__init__(flows)
        self._limits = limits = single_limits(self.network)
        self._terms = _terms(self.network, limits, flows.arcs)
        flows.declare_minimums(limits["minimum"].to_numpy()[~_counts_sites(limits)], unit_counts=self._terms[2])

    def add_rows(self) -> None:
        """A count of open sites leaves out those that are open in every plan, and so do its sides."""
        network, limits = self.network, self._limits
        terms: list[Terms] = [self._terms]
        settled = np.zeros(len(limits))
        for measure, role in COUNTS.items():
            rows, is_counted = _counted(network, limits, measure)
            binaries = self.builder.column_families[f"{role}_open"]
            settled[rows] = np.count_nonzero(is_counted & network.facilities(role).is_surely_open, axis=1)
            row, candidate = np.nonzero(is_counted[:, binaries.keys])
            terms.append((rows[row], binaries.members[candidate], 1.0))
        axes = {"limit": limit_names(network, limits)}
        family = grid("limit", "the {side} of the limit {limit}", axes, sides=("minimum", "maximum"))
        lower, upper = (limits[side].to_numpy() - settled for side in family.sides)
        if network.is_held:
            lower, upper = np.full((2, len(limits)), [[-np.inf], [np.inf]])
        self.builder.rows(family, lower, upper, terms)

    def read_plan(self, values: Floats, arrays: dict[str, np.ndarray]) -> None:
        limit, arc, count = self._terms
        used = sum_by(limit, count * values[arc], len(self._limits))
        for measure, role in COUNTS.items():
            rows, is_counted = _counted(self.network, self._limits, measure)
            used[rows] = np.count_nonzero(is_counted & arrays[f"{role}_open"], axis=1)
        arrays["limits"] = np.concatenate([used, arrays["limits"]])

    def read_prices(self, point: PrimalDual, prices: dict[str, Floats]) -> None:
        duals = self.builder.row_families["limit"].full(point.duals)
        prices["limits"] = np.concatenate([np.where(_counts_sites(self._limits), np.nan, duals), prices["limits"]])


def _counts_sites(limits: pd.DataFrame) -> np.ndarray:
    return limits["measure"].isin(list(COUNTS)).to_numpy()


def _counted(network: NetworkModel, limits: pd.DataFrame, measure: str) -> tuple[Ints, Bools]:
    """Return the limits that have one of the ``COUNTS``, and [those, sites] of the sites that each counts."""
    rows = np.flatnonzero(limits["measure"] == measure)
    name = network.nodes.name[network.nodes.of[COUNTS[measure]]]
    is_counted = np.ones((len(rows), len(name)), bool)
    for place, ends in enumerate(limits[["from", "to"]].to_numpy()[rows]):
        if named := [members(network, "to", end) for end in ends if end >= 0]:
            is_counted[place] = np.isin(name, np.concatenate(named))
    return rows, is_counted


def _check_counts(source: TableSource, network: NetworkModel, measure: np.ndarray, at: Mapping[str, Ints]) -> None:
    is_count = np.isin(measure, list(COUNTS))
    for axis, positions in at.items():
        if axis in ("from", "to"):
            cause = "a count of open sites takes a site or a group here, and not 'each'"
            source.refuse("limits", is_count & (positions == EACH), axis, cause)
        else:
            cause = "a count of open sites is over all products, periods and modes, so leave this cell empty"
            source.refuse("limits", is_count & (positions != EMPTY), axis, cause)
    limits = pd.DataFrame({**at, "measure": measure})
    for count, role in COUNTS.items():
        rows, is_counted = _counted(network, limits, count)
        is_named = np.maximum(at["from"], at["to"])[rows] >= 0
        cause = f"the limit counts {count}, and its from and to name no {role}"
        source.refuse("limits", np.isin(limits.index, rows[is_named & ~is_counted.any(axis=1)]), "measure", cause)


def broken_rules(rules: pd.DataFrame, noun: str) -> Iterator[str]:
    """Note which of some rows of ``result.limits`` today's flows do not keep."""
    used = rules["used"]
    nearest = used.clip(rules["minimum"], rules["maximum"])
    broken = np.flatnonzero(~np.isclose(used, nearest, rtol=FEASIBILITY, atol=0.0))
    if len(broken):
        shown = [
            f"{plain(rules['name'].iloc[at])} ({number(used.iloc[at], 5)} against {number(nearest.iloc[at], 5)})"
            for at in broken[:_MOST_BROKEN]
        ]
        rest = f" and {len(broken) - len(shown):,} more" if len(broken) > len(shown) else ""
        yield f"Today's flows break the {noun}{'s' if len(broken) > 1 else ''} {', '.join(shown)}{rest}."


def _read_measures(source: TableSource, network: NetworkModel) -> np.ndarray:
    """Return each row's measure, and note one that some lanes lack."""
    known = ["quantity", "weight", *COUNTS, "cost", *network.measures]
    if source.unreadable.intersection(LANE_TABLES):  # The measure may be a column of such a table.
        known += map(str, source.names(("limits", "measure")))
    choice = source.words("limits", "measure", known, optional=True)
    measure = np.array(known, object)[np.maximum(choice, 0)]
    for name in dict.fromkeys(measure):
        if name in network.measures and (count := int(network.lanes[PER_UNIT + name].isna().sum())):
            source.notes.append(f"A limit measures {name!r}, and takes it as 0 on {counted(count, 'lane')} without it.")
    return measure


def _without_lanes(network: NetworkModel) -> list[object]:
    """Return the names of the rows whose ``from`` and ``to`` fit no lane."""
    limits = single_limits(network)
    lanes = pd.DataFrame(network.lane_axes())[["from", "to"]].drop_duplicates()
    fitting, _ = matches(network, limits[["from", "to"]], lanes)
    has_ends = (limits[["from", "to"]] != EMPTY).any(axis=1).to_numpy() & ~_counts_sites(limits)
    is_idle = has_ends & ~np.isin(np.arange(len(limits)), fitting)
    return list(dict.fromkeys(network.rows["limits"]["name"].drop(limits.index[~is_idle])))


def single_limits(network: NetworkModel) -> pd.DataFrame:
    """Return the limits without ``EACH``, indexed by the row that each comes from.

    There is one for every product or period, and for every site or mode that has a lane which fits the other cells.
    """
    limits = limit_rows(network)
    axes = ["from", "to", "mode"]
    if limits.empty:
        return limits
    is_split = (limits[axes] == EACH).any(axis=1)
    if is_split.any():
        lanes = pd.DataFrame(network.lane_axes())[network.lane_exists][axes].drop_duplicates()
        parts = [limits[~is_split]]
        for row, cells in limits[axes][is_split].iterrows():
            named = cells.index[cells >= 0]
            each = list(cells.index[cells == EACH])
            fitting = lanes
            for axis in named:
                fitting = fitting[fitting[axis].isin(members(network, axis, cells[axis]))]
            found = fitting[each].drop_duplicates().sort_values(each)
            found = found[(found != EMPTY).all(axis=1)]
            parts.append(limits.loc[[row] * len(found)].assign(**{axis: found[axis].to_numpy() for axis in each}))
        limits = pd.concat(parts).sort_index(kind="stable")
    limits = spread_rows(limits, "product", network.shape[1], EACH)
    if not network.periods:
        limits = limits.assign(period=limits["period"].replace(EACH, EMPTY))
    return spread_rows(limits, "period", network.period_count, EACH)


def limit_names(network: NetworkModel, limits: pd.DataFrame) -> list[str]:
    """Return a name for each of ``single_limits``, with what tells it from the others of that name."""
    if limits.empty:
        return []
    has_each = (network.rows["limits"][list(LIMIT_AXES)] == EACH).any(axis=1)[limits.index]
    is_shared = limits["name"].duplicated(keep=False) | has_each
    names = []
    for limit, is_one_of_many in zip(limits.to_dict("records"), is_shared.to_numpy(), strict=True):
        axes = [axis for axis in LIMIT_AXES if is_one_of_many and limit[axis] != EMPTY and network.axis(axis)]
        detail = " ".join(f"{_LINKS[axis]} {plain(choices(network, axis)[limit[axis]])}" for axis in axes)
        names.append(f"{limit['name']} ({detail})" if detail else str(limit["name"]))
    return names


def _terms(network: NetworkModel, limits: pd.DataFrame, arcs: LaneArcs) -> tuple[Ints, Ints, Floats]:
    """Return the terms of ``single_limits``: each term's limit, its arc, and what one unit on that arc counts."""
    terms = [(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0))]
    for measure, rows in limits.groupby("measure", sort=False).indices.items():
        if measure not in COUNTS:
            limit, arc = matches(network, limits[list(LIMIT_AXES)].iloc[rows], arc_axes(network, arcs))
            terms.append((rows[limit], arc, _unit_count(network, str(measure), arcs.lane[arc], arcs.product[arc])))
    limit, arc, count = map(np.concatenate, zip(*terms, strict=True))
    return limit, arc, count


def _unit_count(network: NetworkModel, measure: str, lane: Ints, product: Ints) -> Floats:
    if measure == "quantity":
        return np.ones(len(lane))
    if measure == "weight":
        return network.weight[product]
    return np.nan_to_num(network.lanes["cost" if measure == "cost" else PER_UNIT + measure].to_numpy()[lane])
