"""The interface between the Benders master and whatever evaluates the subproblem.

For a *choice* y of the site binaries, whole or fractional, the subproblem is the LP of the flows,

    Q(y) = min { c x : A x + B y within its sides, x within its bounds },

and Q(y) is infinite where that LP is infeasible. An oracle returns affine functions of y:

    optimality cut     constant + slopes @ y <= Q(y)    for every whole y
    feasibility cut    constant + slopes @ y <= 0       for every whole y with a finite Q(y)

The master trusts every cut, so a cut must be valid whatever happens. A cut need not be tight: an inexact one comes
from duals that are not optimal, and only slows the search (Zakeri, Philpott and Ryan (2000), "Inexact cuts in Benders
decomposition", SIAM Journal on Optimization 10).
"""

from __future__ import annotations

from typing import NamedTuple, Protocol

from pyomo_transship.support.arrays import Floats, Ints


class DecompositionFailed(Exception):
    """Benders' method cannot go on, for the reason given. The incumbent and its bound stay valid."""


class BendersCut(NamedTuple):
    """An optimality cut or a feasibility cut."""

    constant: float
    slopes: Floats  # [sites]
    is_optimality: bool

    def at(self, choice: Floats) -> float:
        return self.constant + float(self.slopes @ choice)


class Accuracy(NamedTuple):
    """How tight an optimality cut should be at its own choice y. Both values are wishes, in units of cost."""

    tolerance: float  # the cut may be this far below Q(y)
    target: float  # a cut that reaches this value prunes y, so a near miss is worth more work


class OpenFlows(NamedTuple):
    """A solution of the subproblem. The flows that it does not list are zero."""

    columns: Ints  # of the MIP
    values: Floats


class Opening(NamedTuple):
    """What is known before the search, from the choice that opens every site."""

    cut: BendersCut  # an optimality cut, whose least value over the unit cube bounds Q in the master
    covers: list[BendersCut]  # feasibility cuts that need no solve, such as that capacity must cover demand
    flows: OpenFlows | None  # good ones for that choice, if they came at no further cost


class SubproblemSolution(NamedTuple):
    """The exact solution of the subproblem at a whole choice y."""

    bound: float  # Q(y), proven by duals
    flows: OpenFlows | None  # None if infeasible
    cut: BendersCut | None


class CutOracle(Protocol):
    """Evaluates Q. Each method may raise ``DecompositionFailed``, or ``Stop`` as the monitor says."""

    def opening(self) -> Opening:
        """Evaluate the choice that opens every site. This is the first call."""

    def cuts(self, choice: Floats, accuracy: Accuracy) -> list[BendersCut]:
        """Return optimality cuts made at a choice, or feasibility cuts that the choice violates, or nothing."""

    def rough_flows(self, choice: Floats) -> OpenFlows | None:
        """Return good flows for a whole choice, if those are much quicker to find than the best."""

    def solve(self, choice: Floats, cut_above: float) -> SubproblemSolution:
        """Solve the subproblem of a whole choice exactly. No optimality cut is needed unless Q(y) > ``cut_above``."""
