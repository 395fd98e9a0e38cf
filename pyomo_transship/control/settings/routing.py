"""The tuned values that decide how a solve is shared out and checked."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class RoutingSettings:
    """Sizes of shards count the numbers that one pass over the problem reads. They were tuned on two cores."""

    cross_check_columns: int = 5_000
    """``verify="auto"`` adds a monolithic solve up to this many columns. The manual promises this value."""

    second_opinion_work: int = 2_000_000
    """``verify="auto"`` lets HiGHS's search of a MIP take this many nodes, divided by the entries of the matrix."""

    least_for_two_shards: int = 2**21
    """On a smaller problem, NumPy's calls are so short that two threads mostly wait for each other."""

    thread_shard_size: int = 2**22
    """This is enough to dwarf Python's overhead per call, and little enough to share out among several cores."""

    cluster_shard_size: int = 2**24
    """This is enough work to dwarf a task's trip through Dask's scheduler."""
