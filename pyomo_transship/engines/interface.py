"""What an engine is, and what it is given.

An engine solves one form of problem, and only claims an answer. The driver has that claim certified, and decides what
to try next. So a fault in an engine can cost time or end in an error, but cannot give a wrong optimum.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Any, Protocol, TypeVar

from pyomo_transship.control.monitor import Monitor
from pyomo_transship.control.settings import Settings
from pyomo_transship.forms.linear_program import LinearProgram, ProgramSolution
from pyomo_transship.parallel import choose_executor
from pyomo_transship.parallel.pools import Executor
from pyomo_transship.support.arrays import Floats

T = TypeVar("T")
Form = TypeVar("Form", contravariant=True)
Start = TypeVar("Start", contravariant=True)
Claim = TypeVar("Claim", covariant=True)


class Effort(Enum):
    """Which attempt at a problem an engine is asked for."""

    FIRST = auto()
    """Duals that run far beyond the costs may be taken as a sign of infeasibility."""

    KNOWN_FEASIBLE = auto()
    """The problem has a feasible point, so such duals must be followed."""

    CAREFUL = auto()
    """The numbers have defeated the usual stages, so only exactness counts."""


class Engine(Protocol[Form, Start, Claim]):
    """An algorithm for one form. ``driver/registry.py`` names each, and makes it without arguments.

    =================  ==================  ==================  =====================
    For                The form is         The start is        The claim is
    =================  ==================  ==================  =====================
    the four-index LP  ``ProductShards``   ``Prices`` or None  ``FourIndexSolution``
    an LP or a MIP     ``LinearProgram``   ``ProgramStart``    ``ProgramSolution``
    =================  ==================  ==================  =====================
    """

    def declines(self, form: Form, context: Context) -> str | None:
        """Say why HiGHS would solve this form sooner, or return None. The engine must solve it if asked anyway."""
        return None

    def solve(self, form: Form, start: Start, effort: Effort, context: Context) -> Iterator[Claim]:
        """Yield claims, each more exact than the one before, for as long as the driver asks. Most engines have one.

        An engine that the monitor stops yields its best plan and bound as "stopped", or lets ``Stop`` pass.
        """


@dataclass(frozen=True)
class UsersHighs:
    """What a user asks of HiGHS when it solves their model whole, and what they hear from it.

    Attributes:
        options: HiGHS's own, by its names. An ``objective_target`` is in the terms of the program, which minimises.
        relay: takes HiGHS's log, piece by piece.
        counts: receives HiGHS's counts of iterations and nodes.
    """

    options: Mapping[str, Any] = field(default_factory=dict)
    relay: Callable[[str], None] | None = None
    counts: Counter[str] = field(default_factory=Counter)


@dataclass(frozen=True, eq=False)
class Context:
    """All that a solve works with, beside the problem.

    Attributes:
        monitor: keeps the history, and says when to stop.
        executor: runs functions on shards, on threads or on a cluster.
        settings: the tuned values.
        users_highs: is given when HiGHS solves a user's model whole.
    """

    monitor: Monitor
    executor: Executor
    settings: Settings = Settings()
    users_highs: UsersHighs | None = None
    _analyses: dict[type, tuple[object, Any]] = field(default_factory=dict, kw_only=True)

    @staticmethod
    def of(
        monitor: Monitor | None = None, threads: int | None = None, client: Any = None, settings: Settings | None = None
    ) -> Context:
        """Make the context of a solve on this many threads, or on the workers of a Dask client."""
        monitor, settings = monitor or Monitor(), settings or Settings()
        return Context(monitor, choose_executor(monitor, threads, client, settings.routing), settings)

    def for_many_lps(self) -> Context:
        """Return the context for an LP that is one of many, which share the time of loading the barrier method."""
        barrier = self.settings.barrier
        barrier = replace(barrier, least_columns=min(barrier.least_columns, barrier.least_columns_of_many))
        return Context(self.monitor, self.executor, replace(self.settings, barrier=barrier))

    def analysis(self, kind: type[T], form: object, analyse: Callable[[], T]) -> T:
        """Return what ``analyse`` finds in a form, without running it twice in a row on the same one.

        Recognition, ``declines`` and ``solve`` all need the structure of the user's matrix, which is costly to find.
        """
        if kind not in self._analyses or self._analyses[kind][0] is not form:
            self._analyses.pop(kind, None)
            self._analyses[kind] = (form, analyse())
        return self._analyses[kind][1]


SolveLP = Callable[[LinearProgram, Context], ProgramSolution]
"""Solves a program with its integers relaxed, and certifies the answer. It can be pickled."""


@dataclass(frozen=True, eq=False, kw_only=True)
class MipContext(Context):
    """The context of an engine for programs with integers.

    Attributes:
        solve_lp: is the driver's way to solve a relaxation.
        on_plan: must be shown each new incumbent. It may raise, to have the search begin again on other costs.
    """

    solve_lp: SolveLP
    on_plan: Callable[[Floats], None]
