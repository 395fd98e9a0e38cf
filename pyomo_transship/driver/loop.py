"""The one driver: reduce, run an engine, postsolve, certify, and try again until an answer is proven.

1. Huge numbers are relaxed away, and the answer to that relaxation stands if they make no difference to it.
2. The engine makes a first attempt, which nearly always ends the solve.
3. If that fails for any reason, or claims that there is no optimum, an elastic relaxation settles whether the problem
   is feasible. Limits that fall short only by rounding are stretched, and anything more is proven infeasible.
4. The same engine then tries again, knowing that there is a plan, and at last with all its care.
5. A proven answer is compared with a monolithic solve, if the user asks for that.

What these steps mean for each form of problem is stated by its ``Rules``.
"""

from __future__ import annotations

import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple, TypeVar

from pyomo_transship.certify.tolerances import FEASIBILITY, MOST_STRETCH
from pyomo_transship.control.monitor import Stop
from pyomo_transship.driver.registry import FormName, load_engine
from pyomo_transship.engines.interface import Context, Effort
from pyomo_transship.forms.four_index_solution import FourIndexSolution
from pyomo_transship.forms.linear_program import ProgramSolution
from pyomo_transship.reductions.interface import Reduced
from pyomo_transship.support.arrays import Bools, Floats
from pyomo_transship.support.errors import SolveError, VerificationError

Form = TypeVar("Form")
Answer = TypeVar("Answer", FourIndexSolution, ProgramSolution)

_log = logging.getLogger(__name__)

_LITTLE_ROOM = 1e-12
"""A limit that is tight to its last digit may leave no plan at all, or have a dual so large that it drowns the proof.
Later attempts stretch every limit by this share."""

_LEAST_STRETCH, _STRETCH_GROWTH, _STRETCH_ROUNDS = 1e-13, 4.0, 20
"""Each round stretches the short limits so many times as far as the last, up to the most that is allowed."""


class Retry(NamedTuple):
    """A later attempt at a problem that is known to be feasible, with every limit stretched by a share."""

    effort: Effort
    stretch: float


RETRIES = (
    Retry(Effort.KNOWN_FEASIBLE, 0.0),
    Retry(Effort.KNOWN_FEASIBLE, _LITTLE_ROOM),
    Retry(Effort.CAREFUL, 0.0),
    Retry(Effort.CAREFUL, _LITTLE_ROOM),
    Retry(Effort.CAREFUL, FEASIBILITY),
)


class Shortfall(NamedTuple):
    """Limits that leave no plan, but only by their rounding."""

    is_short: Bools  # over all the limits, in the order of ``Rules.stretched``
    stretch: float  # about the share by which they must grow


@dataclass
class Restart(Exception):
    """Unwinds an attempt whose progress shows that a reduction of the problem should be solved in its place.

    The problem itself is solved again from ``start`` if ``reduce`` gives None, or if the reduction's postsolve does.
    """

    reduce: Callable[[], Reduced[Any, Any] | None]
    start: Any


class Rules(ABC, Generic[Form, Answer]):
    """What the driver's steps mean for one form of problem. An instance serves one solve."""

    form: FormName
    cold_start: Any = None
    retries: Sequence[Retry] = RETRIES

    def __init__(self, method: str, context: Context) -> None:
        self.method, self.context = method, context

    # An attempt

    @abstractmethod
    def reduced(self, form: Form) -> AbstractContextManager[Reduced[Any, Answer]]:
        """Give what the engine is to solve, for the time of one attempt."""

    def engine_context(self, form: Form) -> Context:
        """Return the context of an attempt at this problem."""
        return self.context

    @abstractmethod
    def certify(self, form: Form, reduced: Any, claim: Answer) -> Answer | None:
        """Postsolve a claim and prove it, or raise ``VerificationError``. Return None for one that carries no proof.

        A stopped claim is always accepted, but it loses a plan that is not feasible.
        """

    @abstractmethod
    def stopped(self, bound: float) -> Answer:
        """Return the answer of a solve that was stopped without a plan."""

    # Before the first attempt

    def plain_conflict(self, form: Form) -> Answer | None:
        """Return the proof of an infeasibility that is too plain for an engine to be asked."""
        return None

    def relaxations(self, form: Form) -> Iterator[Reduced[Form, Answer | None]]:
        """Yield relaxations without some huge numbers. A postsolve gives None if those make a difference."""
        return iter(())

    # After a failed attempt

    def shortfall(self, form: Form, stretched: Form, stretch: float) -> Answer | Shortfall | None:
        """Solve the elastic relaxation of ``stretched``, whose short limits are larger than ``form``'s by ``stretch``.

        Return None if it is feasible, and the infeasible answer if no stretch that is allowed would make it so.
        """
        return None

    def stretched(self, form: Form, shares: Floats | float) -> Form:
        """Return the problem with its limits looser by one share, or each by its own."""
        return form

    def unbounded(self, form: Form) -> Answer | None:
        """Return the proof that the objective of a feasible problem has no limit, if it has none."""
        return None

    def careful_start(self) -> Any:
        """Return the start of a careful attempt."""
        return self.cold_start

    def last_resort(self, form: Form) -> Form | None:
        """Return a costlier form with the same solutions and better numbers, if there is one."""
        return None

    # The cross-check

    @abstractmethod
    def has_at_most(self, form: Form, columns: int) -> bool:
        """Say whether the monolithic problem has no more than this many columns."""

    @abstractmethod
    def is_confirmed(self, form: Form, solution: Answer, is_asked_for: bool) -> bool:
        """Solve the monolithic problem. Return False if that had to stop, and raise if it contradicts the solution."""


class Driver(Generic[Form, Answer]):
    """Runs the engine that a method has for one form. ``verify`` is the user's option of that name."""

    def __init__(self, rules: Rules[Form, Answer], verify: str = "certificate") -> None:
        self._rules: Rules[Form, Answer] = rules
        self._verify, self._monitor = verify, rules.context.monitor
        self._engine = load_engine(rules.method, rules.form)
        self._failure = SolveError("The method found no optimum, though one exists; check the data's scale")

    def run(self, form: Form, start: Any) -> Answer:
        """Solve a user's problem, and take Ctrl-C as a request to stop.

        One that comes too late to cut the work short is still reported, lest a loop of solves run on.
        """
        with self._monitor.catching_interrupts():
            solution = self.solve(form, start)
        if self._monitor.reason == "interrupt":
            return solution.interrupted()
        return solution

    def solve(self, form: Form, start: Any) -> Answer:
        """Return a proven answer or a stopped one. Raises the last ``SolveError`` if every attempt fails."""
        rules = self._rules
        try:
            for relaxation in rules.relaxations(form):
                if solution := self._solve_reduced(relaxation, start):
                    return solution
            solution = rules.plain_conflict(form) or self._attempt(form, start, Effort.FIRST) or self._recover(form)
        except Restart as restart:
            return self._restart(form, restart)
        except Stop:
            return self._stopped()
        return cross_checked(rules, form, solution, self._verify, is_monolithic=rules.method == "monolithic")

    def solve_auxiliary(self, form: Form) -> Answer:
        """Solve a problem that is known to have an optimum, outside the history. Raises ``Stop`` if it is stopped."""
        with self._monitor.aside():
            solution = self._insist(form)
        if solution.status == "stopped":
            raise Stop
        return solution

    def _solve_reduced(self, reduced: Reduced[Form, Answer | None], start: Any) -> Answer | None:
        return reduced.postsolve(self.solve(reduced.problem, reduced.warm_start(start)))

    def _restart(self, form: Form, restart: Restart) -> Answer:
        self._monitor.forget_gap()
        try:
            reduced = restart.reduce()
        except Stop:
            return self._stopped()
        solution = None if reduced is None else self._solve_reduced(reduced, restart.start)
        return solution or self.solve(form, restart.start)

    def _attempt(self, form: Form, start: Any, effort: Effort) -> Answer | None:
        """Return the first of the engine's claims that is accepted, or None."""
        rules = self._rules
        try:
            with rules.reduced(form) as reduced:
                context = rules.engine_context(form)
                for claim in self._engine.solve(reduced.problem, reduced.warm_start(start), effort, context):
                    try:
                        if solution := rules.certify(form, reduced, claim):
                            return solution
                    except VerificationError as error:
                        self._note_failure(error, effort)
        except SolveError as error:
            self._note_failure(error, effort)
        return None

    def _note_failure(self, error: SolveError, effort: Effort) -> None:
        self._failure = error
        _log.info("An attempt of %s (%s) failed: %s", type(self._engine).__name__, effort.name, error)

    def _recover(self, form: Form) -> Answer:
        """Settle whether a problem is infeasible or unbounded, and if it is neither, insist on its optimum."""
        rules, stretched = self._rules, form
        stretch, is_short = 0.0, None
        for _ in range(_STRETCH_ROUNDS):
            shortfall = rules.shortfall(form, stretched, stretch)
            if shortfall is None:
                break
            if not isinstance(shortfall, Shortfall):
                return shortfall
            stretch = min(max(shortfall.stretch, _STRETCH_GROWTH * stretch, _LEAST_STRETCH), MOST_STRETCH)
            is_short = shortfall.is_short if is_short is None else is_short | shortfall.is_short
            stretched = rules.stretched(form, stretch * is_short)
        if solution := rules.unbounded(form):
            return solution
        _log.info("%s is run again, on limits stretched by %g", type(self._engine).__name__, stretch)
        return self._insist(stretched)

    def _insist(self, form: Form) -> Answer:
        """Solve a problem that has an optimum, if only within the certificate's margins, or raise the last failure."""
        rules = self._rules
        for effort, stretch in rules.retries:
            if effort is not Effort.CAREFUL and stretch and isinstance(self._failure, VerificationError):
                continue  # The engine did find a plan, so it lacks exactness and not room.
            start = rules.careful_start() if effort is Effort.CAREFUL else rules.cold_start
            if solution := self._attempt(rules.stretched(form, stretch) if stretch else form, start, effort):
                return solution
        if (other := rules.last_resort(form)) is not None:
            return self._insist(other)
        raise self._failure

    def _stopped(self) -> Answer:
        return self._rules.stopped(max((row.bound for row in self._monitor.history), default=-math.inf))


def cross_checked(
    rules: Rules[Form, Answer], form: Form, solution: Answer, verify: str, is_monolithic: bool = False
) -> Answer:
    """Compare a proven answer with a monolithic solve, if ``verify`` asks for that, and record that they agree.

    An answer that ``is_monolithic`` itself is not solved for again.
    """
    if solution.status == "stopped" or verify == "certificate":
        return solution
    if verify == "auto" and not rules.has_at_most(form, rules.context.settings.routing.cross_check_columns):
        return solution
    if is_monolithic or rules.is_confirmed(form, solution, is_asked_for=verify == "monolithic"):
        return replace(solution, verified="monolithic")
    return solution
