"""What a reduction returns: another problem, and the maps between its solutions and the original's.

The pattern is that of CVXPY (Agrawal, Verschueren, Diamond and Boyd, 2018): each rewriting can be undone, so a chain of
them can be too.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeVar

import numpy as np

from pyomo_transship.forms.linear_program import LinearProgram, ProgramSolution, ProgramStart
from pyomo_transship.support.arrays import Floats

Form = TypeVar("Form", covariant=True)
Answer = TypeVar("Answer", covariant=True)


class Reduced(Protocol[Form, Answer]):
    """A problem that stands for another, which is called the original."""

    @property
    def problem(self) -> Form:
        """Return what is to be solved."""

    def postsolve(self, solution: Any) -> Answer:
        """Turn a solution of ``problem`` into one of the original: its values, duals, Farkas ray and bound."""

    def warm_start(self, start: Any) -> Any:
        """Turn a start for the original into one for ``problem``."""


class ReducedProgram:
    """A program that stands for another with the same objective. It is the base of most reductions.

    A subclass overrides the four maps that are not the identity for it. By itself, it changes nothing.
    """

    problem: LinearProgram

    def __init__(self, problem: LinearProgram) -> None:
        self.problem = problem

    def postsolve(self, solution: ProgramSolution) -> ProgramSolution:
        """Turn a solution of ``problem`` into one of the original."""
        values, duals = solution.values, solution.duals
        if values is not None:
            values = self.original_values(values)
        if duals is not None:
            duals = self.original_duals(duals, is_ray=solution.status == "infeasible")
        return replace(solution, values=values, duals=duals)

    def warm_start(self, start: ProgramStart) -> ProgramStart:
        """Turn a start for the original into one for ``problem``."""
        values = None if start.values is None else self.reduced_values(start.values)
        duals = None if start.duals is None else self.reduced_duals(start.duals)
        return ProgramStart(values, duals)

    def original_values(self, values: Floats) -> Floats:
        return values

    def original_duals(self, duals: Floats, is_ray: bool = False) -> Floats:
        """A Farkas ray is a dual solution for costs of zero, so it may need another map than optimal duals."""
        return duals

    def reduced_values(self, values: Floats) -> Floats:
        return values

    def reduced_duals(self, duals: Floats) -> Floats:
        return duals


class Chain(ReducedProgram):
    """Reductions in a row, of which each has the problem of the one before as its original."""

    def __init__(self, steps: Sequence[ReducedProgram]) -> None:
        self.steps = list(steps)
        self.problem = steps[-1].problem

    def postsolve(self, solution: ProgramSolution) -> ProgramSolution:
        for step in reversed(self.steps):
            solution = step.postsolve(solution)
        return solution

    def original_values(self, values: Floats) -> Floats:
        for step in reversed(self.steps):
            values = step.original_values(values)
        return values

    def original_duals(self, duals: Floats, is_ray: bool = False) -> Floats:
        for step in reversed(self.steps):
            duals = step.original_duals(duals, is_ray)
        return duals

    def reduced_values(self, values: Floats) -> Floats:
        for step in self.steps:
            values = step.reduced_values(values)
        return values

    def reduced_duals(self, duals: Floats) -> Floats:
        for step in self.steps:
            duals = step.reduced_duals(duals)
        return duals


@dataclass(eq=False)
class Extension(ReducedProgram):
    """A program whose first rows and columns are those of the original. Its further columns have no cost."""

    original: LinearProgram
    problem: LinearProgram

    def original_values(self, values: Floats) -> Floats:
        return values[: len(self.original.cost)]

    def original_duals(self, duals: Floats, is_ray: bool = False) -> Floats:
        return duals[: len(self.original.row_lower)]

    def reduced_values(self, values: Floats) -> Floats:
        """A start leaves the further columns open."""
        return np.append(values, np.full(len(self.problem.cost) - len(values), np.nan))

    def reduced_duals(self, duals: Floats) -> Floats:
        return np.append(duals, np.zeros(len(self.problem.row_lower) - len(duals)))
