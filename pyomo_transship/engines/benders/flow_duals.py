"""Estimate the duals of a Benders subproblem, the LP of the flows at a fractional choice of sites, for an inexact cut.

Any duals give a valid cut, and better duals give a tighter one. So only a ``coarse_model`` is solved, and roughly:

- Each row that no flow at all would miss gets an elastic column at a high cost. So there is always an optimum, and the
  duals of an infeasible choice point along a Farkas ray.
- The barrier method stops at the gap that the master can bear. Its duals are central, and give deeper cuts than those
  of a vertex. It starts cold, which takes fewer iterations than a start from the duals of another choice.

``lagrangian`` then prices all flows again, the left-out ones too. This module serves any sparse subproblem, and
``leg_cuts`` is the faster way for plain two-echelon flows.

Source: Zakeri, Philpott and Ryan, "Inexact cuts in Benders decomposition", SIAM Journal on Optimization 10 (2000).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_transship.engines.benders.coarse_model import Coarsener
from pyomo_transship.engines.benders.lagrangian import Lagrangian, Multipliers
from pyomo_transship.engines.benders.subproblem import SPARE, Subproblem
from pyomo_transship.engines.interface import Context
from pyomo_transship.engines.selection import estimate_optimum
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.floats import typical_size

_SHORT = 1e-3
"""A row is short if its elastic column makes up more than this share of what no flow at all would leave missing."""


class FlowEstimate(NamedTuple):
    """What a coarse solve found."""

    multipliers: Multipliers  # of the whole subproblem
    is_short: bool  # whether some row needed its elastic column
    columns: Ints  # the flows that the coarse model stands for
    values: Floats


class FlowDuals:
    """Estimates the subproblem's duals at one choice of sites after another."""

    def __init__(self, sub: Subproblem, lagrangian: Lagrangian, context: Context) -> None:
        self._sub, self._lagrangian, self._context = sub, lagrangian, context
        self._settings = context.settings.benders
        self._coarsener = Coarsener(sub)
        self._elastic_growth = 1.0

    def estimate(
        self, choice: Floats, start: Floats | None, tolerance: float, is_coarse: bool = True
    ) -> FlowEstimate | None:
        """Solve until the duality gap is about ``tolerance``, and with zero to a vertex. ``start`` has earlier duals.

        Returns None if the LP has defeated its solver. Without ``is_coarse``, only closed sites are left out.
        """
        sub = self._sub
        known = self._lagrangian.multipliers(np.zeros(sub.row_count) if start is None else start, choice)
        if not np.isfinite(known.demands).all():
            return FlowEstimate(known, True, np.zeros(0, np.intp), np.zeros(0))
        cover = self._settings.demand_cover if is_coarse else np.inf
        program, flows, column, share = self._coarsener.model(choice, known, cover, SPARE if tolerance else 0.0)
        missing = _missing(program)
        prices = np.abs(np.append(known.demands, known.rows))
        price = max(np.quantile(prices, 0.99) if len(prices) else 0.0, typical_size(program.cost))
        elastic = _with_elastic_columns(program, missing, price * self._settings.elastic_cost * self._elastic_growth)
        solution = estimate_optimum(elastic, tolerance, self._context)
        if solution.values is None or solution.duals is None or not np.isfinite(solution.duals).all():
            return None
        values, made_up = np.split(solution.values, [len(program.cost)])
        is_short = bool((made_up > _SHORT * np.abs(missing[missing != 0])).any())
        return FlowEstimate(
            self._lagrangian.multipliers(solution.duals[: sub.row_count], choice),
            is_short,
            flows,
            values[column] * share,
        )

    def raise_elastic_cost(self) -> None:
        """Make it dearer to miss a row, after a choice was short and yet not proven infeasible."""
        self._elastic_growth = min(self._elastic_growth * self._settings.elastic_cost, 1e4)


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
