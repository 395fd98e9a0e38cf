"""Flatten Pyomo expressions into linear terms. Reading is most of a solve's time, so sums are taken in bulk.

Only the exact classes named here are taken apart. Any other goes to Pyomo's own reader.
"""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Number, Real
from typing import Any

import numpy as np
from pyomo.common.numeric_types import native_numeric_types, value
from pyomo.core.base.expression import ExpressionData, ScalarExpression
from pyomo.core.base.objective import ObjectiveData, ScalarObjective
from pyomo.core.base.param import ParamData
from pyomo.core.base.var import ScalarVar, VarData
from pyomo.core.expr import (
    DivisionExpression,
    LinearExpression,
    MonomialTermExpression,
    NegationExpression,
    ProductExpression,
    SumExpression,
)

from pyomo_transship.modeling.reading.pyomo_reading import linear_form
from pyomo_transship.modeling.reading.refusals import not_linear
from pyomo_transship.modeling.shortcuts import FACTORS, PARTS
from pyomo_transship.support.arrays import Floats

_VARIABLES = frozenset({VarData, ScalarVar})
_MONOMIALS = frozenset({MonomialTermExpression})
_TERMS = _VARIABLES | _MONOMIALS
_NAMED = frozenset({ExpressionData, ScalarExpression, ObjectiveData, ScalarObjective})


class Terms:
    """The terms of many expressions, end to end. A fixed variable stays a term unless it multiplies another."""

    def __init__(self) -> None:
        self.variables: list[Any] = []
        self._written: list[Any] = []  # the coefficients of the runs that have any: numbers or parameters
        self._run_lengths: list[int] = []
        self._run_factors: list[float] = []
        self._run_is_written: list[bool] = []
        self._coefficient_of, self._variable_of = FACTORS.way
        self._parts_of = PARTS.way

    def add(self, expression: Any, owner: Any) -> list[float]:
        """Append an expression's terms, and return its constants.

        Raises:
            Unsupported: naming ``owner``, when the expression is not linear.
        """
        constants = []
        pending = [(expression, 1.0)]
        while pending:
            node, factor = pending.pop()
            kind = type(node)
            if kind is LinearExpression or kind is SumExpression:
                pending += [(other, factor) for other in self._add_sum(self._parts_of(node), factor)]
            elif kind in _TERMS:
                self._add_sum([node], factor)
            elif _is_constant(node):
                constants.append(factor * _number(node))
            elif kind is NegationExpression:
                pending.append((node.arg(0), -factor))
            elif kind is ProductExpression and _is_constant(node.arg(0)):
                pending.append((node.arg(1), factor * _number(node.arg(0))))
            elif kind is ProductExpression and _is_constant(node.arg(1)):
                pending.append((node.arg(0), factor * _number(node.arg(1))))
            elif kind is DivisionExpression and _is_constant(node.arg(1)):
                pending.append((node.arg(0), factor / _number(node.arg(1))))
            elif kind in _NAMED:
                pending.append((node.expr, factor))
            else:
                general = linear_form(node)
                if not general.is_linear() and not general.is_constant():
                    raise not_linear(owner)
                self._add_run(general.linear_vars, general.linear_coefs, factor)
                constants.append(factor * float(general.constant))
        return constants

    def coefficients(self) -> Floats:
        """Return a coefficient for each entry of ``variables``, with the present values of the parameters."""
        written = self._written
        if not all(issubclass(kind, Real) for kind in set(map(type, written))):
            written = [number() if type(number) is ParamData else value(number) for number in written]
        lengths = np.array(self._run_lengths, dtype=np.intp)
        coefficients = np.repeat(np.array(self._run_factors), lengths)
        is_written = np.repeat(np.array(self._run_is_written, dtype=bool), lengths)
        coefficients[is_written] *= np.fromiter(written, np.float64, len(written))
        return coefficients

    def _add_sum(self, parts: Sequence[Any], factor: float) -> list[Any]:
        """Take the variables and monomials among ``parts``, and return the rest."""
        kinds = set(map(type, parts))
        if kinds <= _VARIABLES:
            self._add_run(parts, None, factor)
            return []
        if kinds == _MONOMIALS:
            self._add_run(map(self._variable_of, parts), map(self._coefficient_of, parts), factor)
            return []
        if not kinds.isdisjoint(_VARIABLES):
            self._add_run([part for part in parts if type(part) in _VARIABLES], None, factor)
        if MonomialTermExpression in kinds:
            monomials = [part for part in parts if type(part) is MonomialTermExpression]
            self._add_run(map(self._variable_of, monomials), map(self._coefficient_of, monomials), factor)
        return [] if kinds <= _TERMS else [part for part in parts if type(part) not in _TERMS]

    def _add_run(self, variables: Any, coefficients: Any, factor: float) -> None:
        """Append variables that share a factor. Their ``coefficients`` are None if all are 1."""
        before = len(self.variables)
        self.variables += variables
        if coefficients is not None:
            self._written += coefficients
        self._run_lengths.append(len(self.variables) - before)
        self._run_factors.append(factor)
        self._run_is_written.append(coefficients is not None)


def _is_constant(node: Any) -> bool:
    return type(node) in native_numeric_types or isinstance(node, Number) or not node.is_potentially_variable()


def _number(constant: Any) -> float:
    """Return a constant as a float, since a ``Decimal`` does no arithmetic with floats."""
    return float(value(constant))
