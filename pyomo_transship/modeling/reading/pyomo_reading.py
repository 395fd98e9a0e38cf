"""Read an expression with Pyomo's own reader, at once or piece by piece. Nothing here comes from ``terms``."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from pyomo.common.numeric_types import value
from pyomo.core.expr import (
    DivisionExpression,
    NegationExpression,
    ProductExpression,
    SumExpression,
    is_potentially_variable,
)
from pyomo.repn import generate_standard_repn

WALKING = threading.RLock()
"""``generate_standard_repn`` keeps state in globals, so two threads in it can get each other's terms."""


PartPicker = Callable[[Any], Sequence[Any]]
"""Takes a sum, and picks among its parts."""

_LOG = logging.getLogger(__name__)


def linear_form(expression: Any) -> Any:
    """Return Pyomo's ``StandardRepn`` of an expression, in which fixed variables are part of the constant."""
    with WALKING:
        return generate_standard_repn(expression, quadratic=False)


@dataclass
class LinearReading:
    """A linear expression. Variables are known by ``id``, and the fixed ones are part of the constant.

    A number's size is the sum of the absolute values that were added up to it, where that is known.
    """

    coefficients: dict[int, Any] = field(default_factory=dict)
    constant: float = 0.0
    is_linear: bool = True
    variables: dict[int, Any] = field(default_factory=dict)
    sizes: dict[int, float] = field(default_factory=dict)
    constant_size: float = 0.0


@dataclass
class _OuterFactor:
    """A node that multiplies its argument at ``position`` by a constant, perhaps inside another such node."""

    node: Any
    position: int
    outer: _OuterFactor | None
    factor: float | None = None  # with the outer ones', once it has been needed


def read_at_once(expression: Any) -> LinearReading | None:
    """Read a whole expression, or return None if Pyomo cannot.

    Pyomo adds no ``Decimal`` to a float, and runs out of stack in deeply nested expressions.
    """
    try:
        form = linear_form(expression)
    except (TypeError, RecursionError) as error:
        _LOG.info("Pyomo cannot read an expression at once (%r), so it reads the pieces.", error)
        return None
    coefficients = dict(zip(map(id, form.linear_vars), map(float, form.linear_coefs), strict=True))
    return LinearReading(coefficients, float(form.constant), form.nonlinear_expr is None)


def read_in_pieces(expression: Any, choose: PartPicker = lambda total: total.args) -> LinearReading:
    """Add up the terms that ``choose`` picks of each sum. Pyomo reads each term, and the factors around it."""
    total = LinearReading()
    for factor, piece in _pieces(expression, choose):
        form = linear_form(piece)
        total.is_linear &= form.nonlinear_expr is None or not factor
        total.constant += factor * float(form.constant)
        total.constant_size += abs(factor * float(form.constant))
        for variable, coefficient in zip(form.linear_vars, form.linear_coefs, strict=True):
            key = id(variable)
            term = factor * float(coefficient)
            total.variables[key] = variable
            total.coefficients[key] = total.coefficients.get(key, 0.0) + term
            total.sizes[key] = total.sizes.get(key, 0.0) + abs(term)
    return total


def _pieces(expression: Any, choose: PartPicker) -> Iterator[tuple[float, Any]]:
    """Yield each chosen term with the product of the factors around it."""
    pending: list[tuple[Sequence[Any], _OuterFactor | None]] = [([expression], None)]
    while pending:
        nodes, scaling = pending.pop()
        for node in nodes:
            if isinstance(node, SumExpression):
                pending.append((choose(node), scaling))
            elif (position := _scaled_argument(node)) is not None:
                pending.append(([node.arg(position)], _OuterFactor(node, position, scaling)))
            elif is_potentially_variable(node) and node.is_named_expression_type():
                pending.append(([node.expr], scaling))
            else:
                yield _factor(scaling), node


def _scaled_argument(node: Any) -> int | None:
    """Return the position of the argument that a node is a constant multiple of, or None for any other node."""
    kind = type(node)
    if kind not in (NegationExpression, ProductExpression, DivisionExpression):
        return None
    varying = [position for position, argument in enumerate(node.args) if is_potentially_variable(argument)]
    is_multiple = varying == [0] or (varying == [1] and kind is ProductExpression)
    return varying[0] if is_multiple else None


def _factor(scaling: _OuterFactor | None) -> float:
    """Return the product of a factor and of those around it.

    Pyomo evaluates each node, from the outside in, with the product so far in the place of the node's argument.
    """
    unknown = []
    while scaling is not None and scaling.factor is None:
        unknown.append(scaling)
        scaling = scaling.outer
    factor = 1.0 if scaling is None or scaling.factor is None else scaling.factor
    for inner in reversed(unknown):
        numbers = (factor if at == inner.position else float(value(one)) for at, one in enumerate(inner.node.args))
        factor = inner.factor = value(type(inner.node)(tuple(numbers)))
    return factor
