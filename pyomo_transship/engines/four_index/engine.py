"""The accelerated method for the four-index LP."""

from __future__ import annotations

from collections.abc import Iterator

from pyomo_transship.engines.four_index.shards import ProductShards
from pyomo_transship.engines.four_index.stages import solve_accelerated
from pyomo_transship.engines.interface import Context, Effort, Engine
from pyomo_transship.forms.four_index_solution import FourIndexSolution, Prices


class AcceleratedEngine(Engine[ProductShards, Prices | None, FourIndexSolution]):
    """Smoothed duals, a pass over the blocks, and crossover."""

    def solve(
        self, shards: ProductShards, start: Prices | None, effort: Effort, context: Context
    ) -> Iterator[FourIndexSolution]:
        yield solve_accelerated(shards, context.monitor, start, effort)
