"""Write a coarse model of a Benders subproblem at a fractional choice of sites, from the duals of a nearby choice.

- Closed sites are left out, and a site that is open by y bounds each of its deliveries by y times its size.
- Each demand keeps only its cheapest deliveries at those duals, which are enough to meet it a few times over.
- Demands that keep deliveries from the same rows, and would now use the same of those, are neighbouring customers for
  one product. They are merged into one, at their mean costs.

The coarse model has all the subproblem's other rows, so its duals are an estimate of theirs. It is a restriction: its
flows, shared out among the merged demands in proportion, are a plan of the subproblem.

Source: Zipkin, "Bounds for aggregating nodes in network problems", Mathematical Programming 19 (1980).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_transship.engines.benders.knapsacks import marginal_prices
from pyomo_transship.engines.benders.lagrangian import Multipliers
from pyomo_transship.engines.benders.subproblem import Subproblem
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.arrays import Floats, Ints, sum_by
from pyomo_transship.support.graphs import NONE, runs


class CoarseModel(NamedTuple):
    """An LP whose first rows are the subproblem's, but for the demands."""

    program: LinearProgram
    flows: Ints  # the subproblem's flows that the LP stands for
    column: Ints  # [flows], the LP's column for each
    share: Floats  # [flows], of that column's value


class _Merger(NamedTuple):
    """The arrays over items are over those that are kept."""

    demands: Ints  # those that stand for a class
    growth: Floats  # [demands], from the demand to its whole class
    leader: Ints  # [items], the like item of the demand that stands for the class
    share: Floats  # [items], of the class


class Coarsener:
    """Makes the coarse models of one subproblem."""

    def __init__(self, sub: Subproblem) -> None:
        self._sub, items, count = sub, sub.items, len(sub.items.demand)
        self._flows_per_item = np.diff(items.starts, append=len(sub.program.cost))[:count]
        self._feeders_closed_by = sub.indicators.closes[sub.delivery_count :]
        self._need = np.maximum(np.where(np.isfinite(sub.need_upper), sub.need_upper, sub.need_lower), 0.0)
        # Equal columns are found by a random projection. Any demand but a plain one gets a mark of its own.
        rng, first_flow = np.random.default_rng(0), items.starts[:count]
        is_plain = (self._flows_per_item == 1) & (items.most[:count] >= self._need[items.demand])
        is_plain &= (sub.need_lower == sub.need_upper)[items.demand] & (self._need > 0)[items.demand]
        of_indicators = rng.random(sub.indicators.members.shape[0] + 1)
        self._mark = (sub.columns @ rng.random(sub.row_count))[first_flow] + of_indicators[items.indicator[:count]]
        self._mark[~is_plain] += rng.random(np.count_nonzero(~is_plain))

    def model(self, choice: Floats, known: Multipliers, cover: float, spare: float) -> CoarseModel:
        """Keep deliveries for ``cover`` times each demand, or with infinity all. Sites get ``spare`` more room."""
        sub, items, whole = self._sub, self._sub.items, self._sub.program
        opening = sub.opening(choice)
        kept = np.flatnonzero(opening.take(items.indicator[: len(items.demand)]))
        open_share = np.minimum(opening.take(items.indicator.take(kept)) * (1 + spare), 1.0)
        merger = _Merger(np.arange(len(self._need)), np.ones(len(self._need)), np.arange(len(kept)), np.ones(len(kept)))
        if cover < np.inf:
            demand, price = items.demand.take(kept), sub.of_items(known.flows).take(kept)
            dearest = marginal_prices(demand, price, items.most.take(kept) * open_share, cover * self._need)
            is_kept = (price <= dearest.take(demand)) | (items.indicator.take(kept) == NONE)
            kept, open_share = kept[is_kept], open_share[is_kept]
            merger = self._merge(kept, np.sign(price[is_kept] - known.demands.take(demand[is_kept])))

        # The columns are the flows of the items that lead, and then the open flows other than deliveries.
        counts = self._flows_per_item.take(kept)
        leaders = np.flatnonzero(merger.leader == np.arange(len(kept)))
        first_column = np.zeros(len(kept), np.intp)
        first_column[leaders] = np.cumsum(counts[leaders]) - counts[leaders]
        deliveries = int(counts[leaders].sum())
        feeders = sub.delivery_count + np.flatnonzero(self._feeders_closed_by @ (opening[:-1] == 0) == 0)
        flows = np.append(runs(items.starts.take(kept), counts), feeders)
        column = np.append(runs(first_column[merger.leader], counts), deliveries + np.arange(len(feeders)))
        share = np.append(np.repeat(merger.share, counts), np.ones(len(feeders)))
        leading = np.append(runs(items.starts.take(kept[leaders]), counts[leaders]), feeders)

        # A site that is partly open bounds its items. An item of several flows needs a row for that.
        room = np.where(open_share < 1, items.most.take(kept) * open_share, np.inf)[leaders] / merger.share[leaders]
        upper = whole.upper[leading]
        upper[:deliveries] /= np.repeat(merger.share[leaders], counts[leaders])
        upper[:deliveries] = np.minimum(upper[:deliveries], np.repeat(room, counts[leaders]))
        has_row = (room < np.inf) & (counts[leaders] > 1)
        members = runs(first_column[leaders][has_row], counts[leaders][has_row])
        starts = np.append(0, np.cumsum(counts[leaders][has_row]))
        item_rows = sparse.csr_array((np.ones(len(members)), members, starts), (len(starts) - 1, len(leading)))

        rows = np.append(np.arange(sub.row_count), sub.row_count + merger.demands)
        used = sub.links @ choice - spare * (abs(sub.links) @ choice) * (sub.row_lower == -np.inf)
        need_lower, need_upper = (side[merger.demands] * merger.growth for side in (sub.need_lower, sub.need_upper))
        program = LinearProgram(
            sparse.vstack([whole.by_columns[:, leading].tocsr()[rows], item_rows], format="csr"),
            np.concatenate([sub.row_lower - used, need_lower, np.full(item_rows.shape[0], -np.inf)]),
            np.concatenate([sub.row_upper - used, need_upper, room[has_row]]),
            sum_by(column, share * whole.cost[flows], len(leading)),
            0.0,
            whole.lower[leading],
            upper,
        )
        return CoarseModel(program, flows, column, share)

    def _merge(self, kept: Ints, use: Floats) -> _Merger:
        """``use`` is -1 for an item that is full at the known duals, 0 for a marginal one, and 1 for an unused one."""
        demand, need = self._sub.items.demand.take(kept), self._need
        first_item = np.searchsorted(demand, np.arange(len(need)))
        position = np.arange(len(kept)) - first_item[demand]
        key = sum_by(demand, (self._mark.take(kept) + 1) * np.sqrt(2 + 3 * position + use), len(need))
        key[key == 0] = -1 - np.flatnonzero(key == 0)  # A demand without deliveries stays by itself.
        _, demands, class_of = np.unique(key, return_index=True, return_inverse=True)
        is_merged = np.bincount(class_of)[class_of] > 1
        share = np.divide(need, sum_by(class_of, need, len(demands))[class_of], out=np.ones(len(need)), where=is_merged)
        leader = first_item[demands[class_of]][demand] + position
        demands = np.sort(demands)
        return _Merger(demands, 1 / share[demands], leader, share[demand])
