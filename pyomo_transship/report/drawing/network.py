"""The flows as a network: on a map where the sites have coordinates, and else in columns."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from pyomo_transship.api.result import Result
from pyomo_transship.model.four_index_changes import positions
from pyomo_transship.report.drawing import canvas
from pyomo_transship.report.drawing.atlas import draw_map
from pyomo_transship.report.drawing.columns import draw_columns
from pyomo_transship.report.drawing.graph import Graph, graph_of, on_map
from pyomo_transship.report.drawing.marks import MOST_LANES
from pyomo_transship.support.arrays import Ints
from pyomo_transship.support.text import counted, number


def draw_network(result: Result, product: Any, figure: Figure | None) -> Figure:
    labels = result.problem._model.labels
    products = np.arange(len(labels.product)) if product is None else positions("product", product, labels)
    whole = graph_of(result, products)
    mapped = on_map(whole)
    if mapped is None:
        return draw_columns(whole, _title(result, products, whole, left_out=0), figure)
    return draw_map(mapped, _title(result, products, mapped, len(whole.sites) - len(mapped.sites)), figure)


def _title(result: Result, products: Ints, graph: Graph, left_out: int) -> str:
    names = result.problem.products
    what = canvas.short(names[products[0]]) if len(products) == 1 else counted(len(products), "product")
    notes = [f"Flows of {what}" if len(names) > 1 else "Flows"]
    if result.problem.periods:
        notes[0] += " over all periods"
    if result.objective is None:
        notes = [canvas.why_no_plan(result)]
        if (graph.sites.kind == "short customer").any():
            notes.append("the marks show one way to leave the least undelivered")
    elif len(graph.lanes):
        notes.append(f"the widest line carries {number(graph.lanes.quantity.max(), 4)}")
    if len(graph.lanes) > MOST_LANES:
        notes.append(f"the largest {MOST_LANES:,} of {len(graph.lanes):,} lanes")
    if left_out:
        notes.append(f"{counted(left_out, 'site')} without coordinates left out")
    return "; ".join(notes)
