"""Say where today's flows depart from their record, and why.

The causes come from the duals of the program that minimises the departure. By complementary slackness, a row with a
dual binds in every plan that departs least, so also in the cheapest of them.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import numpy as np

from pyomo_transship.model.compiler.compiled import Compiled
from pyomo_transship.model.features.baseline import flow_in_words, recorded
from pyomo_transship.model.network import EMPTY, LIMIT_AXES, combined
from pyomo_transship.model.selection import arc_axes
from pyomo_transship.support.arrays import Floats, Ints, sum_by
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.text import counted, number, plain

_MOST_SHOWN = 5
_MOST_CAUSES = 2
_ROUNDING_SHARE = 1e-9
"""A departure below this share of the largest total is rounding."""

LEAST_DUAL = 1e-7
"""A smaller dual is rounding, since each unit that departs costs 1."""

_BALANCES = ("meet_demand", "balance")


def departure_notes(least: Compiled, duals: Floats | None, values: Floats) -> Iterator[str]:
    """``least`` minimises the departure and has these duals. ``values`` are those of the plan, in its columns."""
    network, arcs = least.network, least.flows.arcs
    record = network.rows["baseline"]
    row, arc, is_unrecorded = recorded(network, arcs)
    extra = np.flatnonzero(is_unrecorded & (values[: len(arcs.lane)] > 0))
    added = pd.DataFrame(arc_axes(network, arcs.select(extra)))
    added = added.assign(**{axis: EMPTY for axis in ("product", "period", "mode") if (record[axis] == EMPTY).all()})
    _, first, total = np.unique(combined(*added.to_numpy().T), return_index=True, return_inverse=True)
    flows = pd.concat([record[[*LIMIT_AXES, "quantity"]], added.iloc[first].assign(quantity=0.0)], ignore_index=True)
    row, arc = np.concatenate([row, len(record) + total]), np.concatenate([arc, extra])
    flows["planned"] = sum_by(row, values[arc], len(flows))
    size = (flows["planned"] - flows["quantity"]).abs()
    size = size[size > _ROUNDING_SHARE * flows["planned"].max()]
    if size.empty:
        return
    shown = [
        f"{flow_in_words(network, flows.loc[at])} carries {number(flows['planned'][at], 6)} in place of "
        f"{number(flows['quantity'][at], 6)}, {_cause(least, duals, values, arc[row == at])}"
        for at in size.nlargest(_MOST_SHOWN).index
    ]
    share = f", {100 * size.sum() / recorded_units:.2g}% of it" if (recorded_units := record["quantity"].sum()) else ""
    yield (
        f"The baseline has no plan as it is recorded, so today's flows depart from the record by "
        f"{number(size.sum(), 6)} units in {counted(len(size), 'total')}{share}. "
        f"The largest departures: {'; '.join(shown)}."
    )


def _cause(least: Compiled, duals: Floats | None, values: Floats, arcs: Ints) -> str:
    """Name the limits that bind on some arcs, or else the demands and the balances that they must keep."""
    program = least.full
    if not len(arcs):
        return "since there is no supply or no demand for it, or it would arrive too late"
    is_at_bound = (values[arcs] >= program.upper[arcs]) | (program.lower[arcs] > 0) & (
        values[arcs] <= program.lower[arcs]
    )
    if is_at_bound.any():
        return "because of the limit on that lane"
    is_priced = np.ones(len(program.row_lower), bool) if duals is None else np.abs(duals) > LEAST_DUAL
    families = program.row_families
    is_limit = is_priced.copy()
    for name in (*_BALANCES, "record"):
        is_limit[families[name].members] = False

    def rows_of(columns: Ints) -> Ints:
        return np.flatnonzero(is_priced & (abs(program.entries) @ np.isin(np.arange(len(values)), columns) > 0))

    touched = rows_of(arcs)
    demands, balances = (np.intersect1d(touched, families[name].members) for name in _BALANCES)
    beside = np.unique(program.entries[np.concatenate([demands, balances])].indices)
    further = rows_of(beside[values[beside] > 0])  # A flow may stand in for another one that a limit holds back.
    for rows in (touched[is_limit[touched]], further[is_limit[further]], demands, balances):
        if len(rows):
            names = (plain(program.row_name(int(row))) for row in rows)
            return f"because of {' and '.join(islice(names, _MOST_CAUSES))}"
    return "to keep the other totals"
