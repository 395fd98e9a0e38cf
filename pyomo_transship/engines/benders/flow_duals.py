"""Estimate the duals of a Benders subproblem, the LP of the flows at a fractional choice of sites, for an inexact cut.

Any duals give a valid cut, and better duals give a tighter one. So the LP is coarsened, and not solved to its end:

- Closed sites are left out. At the duals of the nearest earlier choice, each demand keeps only its cheapest
  deliveries, which are enough to meet it a few times over.
- Each row that no flow at all would miss gets an elastic column at a high cost. So there is always an optimum, and the
  duals of an infeasible choice point along a Farkas ray.
- The barrier method stops at the gap that the master can bear. Its duals are central, and give deeper cuts than those
  of a vertex.

``lagrangian`` then prices all flows again, the left-out ones too. This module serves any sparse subproblem, and
``leg_cuts`` is the faster way for plain two-echelon flows.

Source: Zakeri, Philpott and Ryan, "Inexact cuts in Benders decomposition", SIAM Journal on Optimization 10 (2000).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_transship.engines.benders.knapsacks import marginal_prices
from pyomo_transship.engines.benders.lagrangian import Lagrangian, Multipliers
from pyomo_transship.engines.benders.subproblem import SPARE, Subproblem
from pyomo_transship.engines.interface import Context
from pyomo_transship.engines.selection import estimate_optimum
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.floats import typical_size
from pyomo_transship.support.graphs import runs

_SHORT = 1e-3
"""A row is short if its elastic column makes up more than this share of what no flow at all would leave missing."""


class FlowEstimate(NamedTuple):
    """What a coarse solve found."""

    multipliers: Multipliers  # of the whole subproblem
    is_short: bool  # whether some row needed its elastic column
    columns: Ints  # the flows of the coarse LP
    values: Floats


class FlowDuals:
    """Estimates the subproblem's duals at one choice of sites after another."""

    def __init__(self, sub: Subproblem, lagrangian: Lagrangian, context: Context) -> None:
        self._sub, self._lagrangian, self._context = sub, lagrangian, context
        self._settings = context.settings.benders
        self._flows_per_item = np.diff(sub.items.starts, append=len(sub.program.cost))
        self._feeders_closed_by = sub.indicators.closes[sub.delivery_count :]
        self._elastic_growth = 1.0

    def estimate(
        self, choice: Floats, start: Floats | None, tolerance: float, is_coarse: bool = True
    ) -> FlowEstimate | None:
        """Solve until the duality gap is about ``tolerance``, and with zero to a vertex. ``start`` has earlier duals.

        Returns None if the LP has defeated its solver. Without ``is_coarse``, every open delivery is kept.
        """
        sub = self._sub
        known = self._lagrangian.multipliers(np.zeros(sub.row_count) if start is None else start, choice)
        if not np.isfinite(known.demands).all():
            return FlowEstimate(known, True, np.zeros(0, np.intp), np.zeros(0))
        program, columns = self._coarse_lp(choice, known, is_coarse, SPARE if tolerance else 0.0)
        missing = _missing(program)
        prices = np.abs(np.append(known.demands, known.rows))
        price = max(np.quantile(prices, 0.99) if len(prices) else 0.0, typical_size(program.cost))
        elastic = _with_elastic_columns(program, missing, price * self._settings.elastic_cost * self._elastic_growth)
        solution = estimate_optimum(elastic, tolerance, self._context)
        if solution.values is None or solution.duals is None or not np.isfinite(solution.duals).all():
            return None
        values, made_up = np.split(solution.values, [len(columns)])
        is_short = bool((made_up > _SHORT * np.abs(missing[missing != 0])).any())
        return FlowEstimate(
            self._lagrangian.multipliers(solution.duals[: sub.row_count], choice), is_short, columns, values
        )

    def raise_elastic_cost(self) -> None:
        """Make it dearer to miss a row, after a choice was short and yet not proven infeasible."""
        self._elastic_growth = min(self._elastic_growth * self._settings.elastic_cost, 1e4)

    def _coarse_lp(
        self, choice: Floats, known: Multipliers, is_coarse: bool, spare: float
    ) -> tuple[LinearProgram, Ints]:
        """Return the LP of the flows that are kept, and which those are. Its first rows are the subproblem's."""
        sub, items, whole = self._sub, self._sub.items, self._sub.program
        opening = sub.opening(choice)
        share = opening.take(items.indicator[: len(items.demand)])
        kept = np.flatnonzero(share)
        room = items.most.take(kept) * np.minimum(share.take(kept) * (1 + spare), 1.0)
        if is_coarse:
            demand, price = items.demand.take(kept), sub.of_items(known.flows).take(kept)
            need = np.where(np.isfinite(sub.need_upper), sub.need_upper, sub.need_lower)
            dearest = marginal_prices(demand, price, room, self._settings.demand_cover * np.maximum(need, 0.0))
            is_kept = (price <= dearest.take(demand)) | (items.indicator.take(kept) < 0)
            kept, room = kept[is_kept], room[is_kept]
        counts = self._flows_per_item.take(kept)
        feeders = sub.delivery_count + np.flatnonzero(self._feeders_closed_by @ (opening[:-1] == 0) == 0)
        columns = np.append(runs(items.starts.take(kept), counts), feeders)

        # A site that is partly open bounds its items. An item of several flows needs a row for that.
        is_partial = share.take(kept) * (1 + spare) < 1
        upper = whole.upper[columns]
        upper[: counts.sum()] = np.minimum(upper[: counts.sum()], np.repeat(np.where(is_partial, room, np.inf), counts))
        shared = np.flatnonzero(is_partial & (counts > 1))
        members = runs((np.cumsum(counts) - counts)[shared], counts[shared])
        item_rows = sparse.csr_array(
            (np.ones(len(members)), members, np.append(0, np.cumsum(counts[shared]))), (len(shared), len(columns))
        )
        used = sub.links @ choice - spare * (abs(sub.links) @ choice) * (sub.row_lower == -np.inf)
        program = LinearProgram(
            sparse.vstack([whole.by_columns[:, columns].tocsr(), item_rows], format="csr"),
            np.concatenate([sub.row_lower - used, sub.need_lower, np.full(len(shared), -np.inf)]),
            np.concatenate([sub.row_upper - used, sub.need_upper, room[shared]]),
            whole.cost[columns],
            0.0,
            whole.lower[columns],
            upper,
        )
        return program, columns


def _missing(program: LinearProgram) -> Floats:
    """Return what each row lacks when the flows are as near to zero as their bounds allow."""
    activity = program.entries @ np.clip(0.0, program.lower, program.upper)
    return np.clip(activity, program.row_lower, program.row_upper) - activity


def _with_elastic_columns(program: LinearProgram, missing: Floats, cost: float) -> LinearProgram:
    rows = np.flatnonzero(missing).astype(np.int32)
    elastic = sparse.csr_array(
        (np.sign(missing[rows]), (rows, np.arange(len(rows), dtype=np.int32))), (len(missing), len(rows))
    )
    return LinearProgram(
        sparse.hstack([program.entries, elastic], format="csr"),
        program.row_lower,
        program.row_upper,
        np.append(program.cost, np.full(len(rows), cost)),
        0.0,
        np.append(program.lower, np.zeros(len(rows))),
        np.append(program.upper, np.full(len(rows), np.inf)),
    )
