"""Plots of a result. Each returns a Matplotlib figure that pyplot knows nothing of; save it with ``savefig``.

To show a plot in a window, or beside others, pass an empty ``figure`` or subfigure of your own.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from pyomo_transship.api.result import Result
from pyomo_transship.support.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_network(result: Result, product: Any = None, *, figure: Figure | None = None) -> Figure:
    """The flows of all products, or of one or a list: on a map when the sites have coordinates, else in columns.

    Example:
        >>> import pyomo_transship as pt
        >>> result = pt.solve(pt.example())
        >>> pt.plot_network(result, product="Coffee").savefig("coffee.png")
    """
    from pyomo_transship.report.drawing.network import draw_network

    return draw_network(checked_result(result), product, figure)


def plot_hubs(result: Result, *, figure: Figure | None = None) -> Figure:
    """Each hub's use beside its capacity, and what one more unit of capacity would save.

    Example:
        >>> import pyomo_transship as pt
        >>> result = pt.solve(pt.example())
        >>> pt.plot_hubs(result).savefig("hubs.png")
    """
    from pyomo_transship.report.drawing.hubs import draw_hubs

    return draw_hubs(checked_result(result), figure)


def plot_convergence(result: Result, *, figure: Figure | None = None) -> Figure:
    """The best plan's cost and the bound, their distance from the end, and the hub prices, by iteration.

    Example:
        >>> import pyomo_transship as pt
        >>> result = pt.solve(pt.example())
        >>> pt.plot_convergence(result).savefig("convergence.png")
    """
    from pyomo_transship.report.drawing.convergence import draw_convergence

    return draw_convergence(checked_result(result), figure)


def checked_result(result: Result) -> Result:
    if not isinstance(result, Result):
        raise InputError(f"expected the Result of a solve, not {type(result).__name__}")
    return result
