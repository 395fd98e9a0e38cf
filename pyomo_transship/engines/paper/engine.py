"""The paper's method for the four-index LP."""

from __future__ import annotations

from collections.abc import Iterator

from pyomo_transship.engines.four_index.shards import ProductShards
from pyomo_transship.engines.interface import Context, Effort, Engine
from pyomo_transship.engines.paper.stages import solve_paper
from pyomo_transship.forms.four_index_solution import FourIndexSolution, Prices


class PaperEngine(Engine[ProductShards, Prices | None, FourIndexSolution]):
    """Dantzig-Wolfe decomposition, as published."""

    def solve(
        self, shards: ProductShards, start: Prices | None, effort: Effort, context: Context
    ) -> Iterator[FourIndexSolution]:
        yield solve_paper(shards, context.monitor, start, effort)
