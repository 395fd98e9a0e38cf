"""The public functions that store, report and plot. Each checks its argument, and hands a model or a view down.

A plot is a Matplotlib figure that pyplot knows nothing of; save it with ``savefig``. To show a plot in a window, or
beside others, pass an empty ``figure`` or subfigure of your own. Matplotlib is an extra, so it is imported on use.
"""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

from pyomo_transship.api.problem import Problem
from pyomo_transship.api.result import Result, view_of
from pyomo_transship.report.page import write_page
from pyomo_transship.support.errors import InputError
from pyomo_transship.tables.formats.stores import as_path
from pyomo_transship.tables.writing.storing import write_problem, write_result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def write(item: Problem | Result, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Store a problem or a result as a folder of CSV files or as an .xlsx workbook; a result also as .json.

    A result replaces an earlier result, and never a problem's tables. Anything else that is in the way is replaced
    only with ``overwrite``. Other files in a folder stay. If writing fails, what was there is unchanged.

    Raises:
        InputError: when the path is taken or cannot be written, or the tables are too large for it.

    Example:
        >>> import pandas as pd
        >>> import pyomo_transship as pt
        >>> pt.write(pt.solve(pt.example()), "plan")
        >>> list(pd.read_csv("plan/hubs.csv").columns)
        ['hub', 'capacity', 'used', 'price']
    """
    if isinstance(item, Problem):
        write_problem(item._model, as_path(path), overwrite)
    elif isinstance(item, Result):
        write_result(view_of(item), as_path(path), overwrite)
    else:
        raise InputError(f"write takes a Problem or a Result, and then a path; it got {type(item).__name__}")


def write_report(result: Result, path: str | os.PathLike[str]) -> None:
    """Write the decision, the map and the tables as one self-contained HTML page, whole or not at all.

    Raises:
        InputError: when the path does not end in .html, or cannot be written.
        ImportError: without the "plot" extra.

    Example:
        >>> from pathlib import Path
        >>> import pyomo_transship as pt
        >>> pt.write_report(pt.solve(pt.example()), "plan.html")
        >>> "Optimal plan" in Path("plan.html").read_text(encoding="utf-8")
        True
    """
    write_page(view_of(result), path)


def plot_network(result: Result, product: Any = None, *, figure: Figure | None = None) -> Figure:
    """Draw the flows of all products, or of some: on a map when the sites have coordinates, else in columns.

    Example:
        >>> import pyomo_transship as pt
        >>> result = pt.solve(pt.example())
        >>> pt.plot_network(result, product="Coffee").savefig("coffee.png")
    """
    from pyomo_transship.report.drawing.network import draw_network

    return draw_network(view_of(result), product, figure)


def plot_hubs(result: Result, *, figure: Figure | None = None) -> Figure:
    """Draw each hub's use beside its capacity, and what one more unit of capacity would save.

    Example:
        >>> import pyomo_transship as pt
        >>> result = pt.solve(pt.example())
        >>> pt.plot_hubs(result).savefig("hubs.png")
    """
    from pyomo_transship.report.drawing.hubs import draw_hubs

    return draw_hubs(view_of(result), figure)


def plot_convergence(result: Result, *, figure: Figure | None = None) -> Figure:
    """Draw the best plan's cost and the bound, their distance from the end, and the hub prices, by iteration.

    Example:
        >>> import pyomo_transship as pt
        >>> result = pt.solve(pt.example())
        >>> pt.plot_convergence(result).savefig("convergence.png")
    """
    from pyomo_transship.report.drawing.convergence import draw_convergence

    return draw_convergence(view_of(result), figure)
