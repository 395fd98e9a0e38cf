"""Cut a network into shards of products, and call the stages' functions on them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from pyomo_transship.control.monitor import Monitor
from pyomo_transship.engines.four_index import units
from pyomo_transship.engines.four_index.pricing import Pricer
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.parallel.pools import Executor, ShardPool
from pyomo_transship.support.memory import require_memory

T = TypeVar("T")

_READS_PER_LISTED = 10
"""Pricing a listed route takes about as long as pricing this many of a dense array."""


class Shard:
    """Some products, with their costs and whatever a stage keeps about them between calls."""

    def __init__(self, network: FourIndexLP, monitor: Monitor | None = None) -> None:
        self.network = network.loaded()
        self.monitor = monitor
        self.stage: Any = None

    @cached_property
    def pricer(self) -> Pricer:
        return Pricer(self.network)


class ProductShards:
    """A team whose shards hold the ``ranges`` of a network's products."""

    def __init__(self, network: FourIndexLP, ranges: list[slice], team: ShardPool, executor: Executor) -> None:
        self.network, self.ranges, self.executor = network, ranges, executor
        self.each = team.each
        self._team = team

    def split(self, function: Callable[..., T], by_product: Sequence[np.ndarray], *arguments: Any) -> list[T]:
        """Give each shard its rows of the arrays ``by_product``, and then the common arguments."""
        return self._team.run(function, [(*(array[part] for array in by_product), *arguments) for part in self.ranges])

    def cost_scale(self) -> float:
        """An ordinary difference between a customer's arcs, from a sample."""
        levels, spreads = zip(*self.each(_sample), strict=True)
        return units.cost_scale(np.concatenate(levels), np.concatenate(spreads))

    def nudge(self, size: float) -> None:
        """See ``Pricer.nudge``."""
        self._team.run(_nudge, [(size, part.start) for part in self.ranges])

    def inspect(self, function: Callable[..., T], arguments_for: Callable[[slice], tuple[Any, ...]]) -> list[T]:
        """Call ``function(network, *arguments)`` on each shard's original data."""
        return self._team.run(_on_network, [(function, *arguments_for(part)) for part in self.ranges])


@contextmanager
def product_shards(network: FourIndexLP, executor: Executor) -> Iterator[ProductShards]:
    if executor.is_local and not network.costs.is_loaded:
        require_memory(8 * network.size, f"Loading {network.size:,} costs", "Spread them over a cluster with client=.")
    ranges = split_products(network, executor)
    with executor.team([partial(Shard, network.take(part)) for part in ranges]) as team:
        yield ProductShards(network, ranges, team, executor)


def split_products(network: FourIndexLP, executor: Executor) -> list[slice]:
    m, n, r, _ = network.shape
    reads = network.size * (_READS_PER_LISTED if network.costs.is_list else 1)
    numbers = max(reads, n * m * r)  # few routes among many sites still need arrays over the sites
    count = min(executor.shard_count(numbers), n)
    edges = [round(n * shard / count) for shard in range(count + 1)]
    return [slice(start, stop) for start, stop in pairwise(edges)]


def _sample(shard: Shard) -> tuple[np.ndarray, np.ndarray]:
    return shard.pricer.sample()


def _nudge(shard: Shard, size: float, seed: int) -> None:
    shard.pricer.nudge(size, seed)


def _on_network(shard: Shard, function: Callable[..., T], *arguments: Any) -> T:
    return function(shard.network, *arguments)
