"""Partition the four-index LP by products, and map functions over the parts on threads or on a cluster.

Once the hub rows are relaxed, the products are independent. So a *shard* holds the costs of a range of products, and
every pass over the costs is a map over the shards and a reduction of their small results. A shard keeps state between
calls, such as a Gibbs kernel or HiGHS's models. The functions that are mapped must be picklable and deterministic.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from pyomo_transship.control.monitor import Monitor
from pyomo_transship.control.settings.four_index import FourIndexSettings
from pyomo_transship.engines.four_index import units
from pyomo_transship.engines.four_index.pricing import ArcPricer
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.parallel.pools import Executor, ShardPool
from pyomo_transship.support.memory import require_memory

T = TypeVar("T")

_READS_PER_LISTED = 10
"""Pricing a listed route takes about as long as pricing this many of a dense array."""


class Shard:
    """Some products with their costs. ``stage`` holds whatever the current stage keeps about them between calls."""

    def __init__(self, network: FourIndexLP, settings: FourIndexSettings, monitor: Monitor | None = None) -> None:
        self.settings = settings
        self.network = network.loaded()
        self.monitor = monitor
        self.stage: Any = None

    @cached_property
    def pricer(self) -> ArcPricer:
        return ArcPricer(self.network, self.least_length)

    @property
    def least_length(self) -> int:
        """How many arcs a pricing pass may list per customer at least. A tiny LP may have all its arcs listed."""
        return self.settings.tiny_entries if self.network.size <= self.settings.tiny_entries else 0


class ProductShards:
    """All shards of one LP. Shard i holds the products ``ranges[i]``, and ``each`` calls a function on all."""

    def __init__(
        self,
        network: FourIndexLP,
        ranges: list[slice],
        pool: ShardPool,
        executor: Executor,
        settings: FourIndexSettings,
    ) -> None:
        self.network = network
        self.ranges = ranges
        self.executor = executor
        self.settings = settings
        self.each = pool.each
        self._pool = pool

    def split(self, function: Callable[..., T], by_product: Sequence[np.ndarray], *arguments: Any) -> list[T]:
        """Call ``function`` on each shard, with its rows of the arrays ``by_product`` and the common arguments."""
        return self._pool.run(function, [(*(array[part] for array in by_product), *arguments) for part in self.ranges])

    def cost_scale(self) -> float:
        """Estimate the cost scale, an ordinary difference between a customer's arcs, from a sample."""
        levels, spreads = zip(*self.each(_sample), strict=True)
        return units.cost_scale(np.concatenate(levels), np.concatenate(spreads))

    def perturb(self, size: float) -> None:
        """Perturb the costs to break ties, or with a size of zero restore them. See ``ArcPricer.perturb``."""
        self._pool.run(_perturb, [(size, part.start) for part in self.ranges])

    def inspect(self, function: Callable[..., T], arguments_for: Callable[[slice], tuple[Any, ...]]) -> list[T]:
        """Call ``function(network, *arguments)`` on each shard's original data."""
        return self._pool.run(_on_network, [(function, *arguments_for(part)) for part in self.ranges])


@contextmanager
def product_shards(network: FourIndexLP, executor: Executor, settings: FourIndexSettings) -> Iterator[ProductShards]:
    """Load an LP into shards, which last as long as the context."""
    if executor.is_local and not network.costs.is_loaded:
        require_memory(8 * network.size, f"Loading {network.size:,} costs", "Spread them over a cluster with client=.")
    ranges = split_products(network, executor)
    with executor.shard_pool([partial(Shard, network.take(part), settings) for part in ranges]) as pool:
        yield ProductShards(network, ranges, pool, executor, settings)


def split_products(network: FourIndexLP, executor: Executor) -> list[slice]:
    """Divide the products into equal ranges, as many as suit the work of one pricing pass."""
    m, n, r, _ = network.shape
    reads = network.size * (_READS_PER_LISTED if network.costs.is_list else 1)
    numbers = max(reads, n * m * r)  # few routes among many sites still need arrays over the sites
    count = min(executor.shard_count(numbers), n)
    edges = [round(n * shard / count) for shard in range(count + 1)]
    return [slice(start, stop) for start, stop in pairwise(edges)]


def _sample(shard: Shard) -> tuple[np.ndarray, np.ndarray]:
    return shard.pricer.sample()


def _perturb(shard: Shard, size: float, seed: int) -> None:
    shard.pricer.perturb(size, seed)


def _on_network(shard: Shard, function: Callable[..., T], *arguments: Any) -> T:
    return function(shard.network, *arguments)
