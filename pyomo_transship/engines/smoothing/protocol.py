"""The interface between a smoothed dual function and the Newton and continuation loops that maximise it.

For the LP  min c.x  subject to  A x = b, x >= 0,  entropic smoothing at temperature T gives a dual function such as

    D_T(y) = b.y - T sum_j exp((A'y - c)_j / T).

D_T is smooth and concave. Its gradient is the residual b - A x(y) of the smoothed primal solution x(y), and its Hessian
is -A diag(x) A' / T. An implementation owns the data, and so the evaluation and the structured Newton solve. The loops
own every decision about step lengths and temperatures, and call the implementation once per step, never per entry.

Sources: Cominetti and San Martín, "Asymptotic analysis of the exponential penalty trajectory in linear programming",
Mathematical Programming 67 (1994); Nesterov, "Smooth minimization of non-smooth functions", ibid. 103 (2005).
"""

from __future__ import annotations

import logging
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

Duals = TypeVar("Duals")
"""A value of the dual variables, in whatever form an implementation likes."""

Point = TypeVar("Point")
"""The function evaluated at some duals and one temperature."""


class NewtonStep(NamedTuple):
    """A damped Newton step from a point."""

    direction: Any  # only the implementation reads it
    slope: float  # gradient . step, the rise of the function to first order
    decrement: float  # the Newton decrement, scaled to compare with ``NewtonSettings.tolerance``


@dataclass(frozen=True, eq=False)
class NewtonRun(Generic[Point]):
    """Where Newton's method ended at one temperature."""

    point: Point
    temperature: float
    step: NewtonStep  # the last that was computed; if the method has converged, it is from ``point`` and not yet taken
    has_converged: bool
    steps: float  # how many were taken


class Sharpness(NamedTuple):
    """How near the smoothed primal solution is to a vertex, which tells the continuation how to go on."""

    is_sharp: bool = False  # so few demands are fractional that the simplex method is the cheaper way to finish
    has_stalled: bool = False  # cooling no longer makes them fewer, which means that costs tie
    is_diffuse: bool = False  # a demand is still spread over many columns
    should_pause: bool = False  # the caller has a cheaper function on which to go on


class SmoothedDual(Protocol[Duals, Point]):
    """A smoothed dual function. The loops use only the latest point, or the point that the latest was tried from."""

    def evaluate(self, duals: Duals, temperature: float) -> Point:
        """Evaluate the function where a run of Newton's method starts."""

    def newton_step(self, point: Point, radius: float) -> NewtonStep:
        """Solve the Newton system, damped so that no dual moves much more than ``radius`` temperatures."""

    def try_step(self, point: Point, step: NewtonStep, fraction: float) -> tuple[Point, float]:
        """Evaluate the function a fraction of the step further on. Return that point and the rise in value."""

    def duals_at(self, point: Point) -> Duals:
        """Return the duals of a point."""

    def predict(self, run: NewtonRun[Point], temperature: float) -> Duals:
        """Take the last step of a run that has converged, and extrapolate the path to a lower temperature."""

    def assess(self, run: NewtonRun[Point]) -> Sharpness:
        """Judge the primal solution, once per temperature. By default the path goes on to its coldest temperature."""
        return Sharpness()

    def perturb_costs(self, size: float) -> None:
        """Break ties by random changes of the costs of about this size. Only a function that reports stalls must."""
        return


def logged_float_errors(logger: logging.Logger) -> AbstractContextManager[Any]:
    """Send NumPy's floating-point warnings to a log. Underflow is left out, since most exponentials are meant to.

    A smoothed dual gives only an estimate, so an overflow costs time and cannot change an answer.
    """

    def log(kind: str, _flag: int) -> None:
        logger.info("Floating-point error in a smoothed dual: %s", kind)

    return np.errstate(all="call", under="ignore", call=log)
