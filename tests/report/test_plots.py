import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import pyomo_transship as pt
from tests.report.cases import hostile_problem, stopped_result

matplotlib = pytest.importorskip("matplotlib")
pytestmark = pytest.mark.filterwarnings("error")

PLOTS = (pt.plot_network, pt.plot_hubs, pt.plot_convergence)


@pytest.fixture(scope="module")
def example():
    return pt.solve(pt.example())


def texts(figure):
    """All the text of a figure, once it has been drawn."""
    figure.draw_without_rendering()
    return [text.get_text() for text in figure.findobj(matplotlib.text.Text) if text.get_visible()]


def lanes(figure):
    """The two ends of each line of a network, and its width."""
    lines = figure.axes[0].findobj(matplotlib.collections.LineCollection)
    return {
        (tuple(path[0]), tuple(path[-1].round(9))): width
        for collection in lines
        for path, width in zip(collection.get_segments(), collection.get_linewidths(), strict=True)
    }


def placed(problem, sites):
    labels = {name: getattr(problem, name) for name in ("plants", "hubs", "customers")}
    return pt.Problem.from_legs(
        problem.supply, problem.capacity, problem.demand, problem.inbound, problem.outbound, sites=sites, **labels
    )


@pytest.mark.parametrize("product", [None, "Coffee"])
def test_the_map_has_a_line_for_each_lane_in_use(example, product):
    """Between the right coordinates, and wider for more."""
    flows = example.flows if product is None else example.flows[example.flows["product"] == product]
    at = {site.name: (site.lon, site.lat) for site in example.problem.sites.itertuples()}
    carried = pd.concat([flows.groupby(ends).quantity.sum() for ends in (["plant", "hub"], ["hub", "customer"])])
    drawn = lanes(pt.plot_network(example, product))
    assert drawn.keys() == {(at[start], at[end]) for start, end in carried.index}
    assert np.corrcoef([drawn[at[start], at[end]] for start, end in carried.index], carried)[0, 1] > 0.9999


def test_sites_without_coordinates_are_counted_or_the_map_is_given_up(example):
    """One missing customer is noted; with only the plants placed, the network is drawn in columns."""
    sites = example.problem.sites
    nearly = pt.plot_network(pt.solve(placed(example.problem, sites[sites.name != "Lille"])))
    assert any("1 site without coordinates" in text for text in texts(nearly))
    columns = pt.plot_network(pt.solve(placed(example.problem, sites[:4])))
    assert {start[0] for start, _ in lanes(columns)} == {0, 1}


def test_a_map_may_cross_the_date_line(example):
    """Lines take the short way."""
    sites = example.problem.sites.assign(lon=lambda table: (table.lon + 350) % 360 - 180)
    figure = pt.plot_network(pt.solve(placed(example.problem, sites)))
    assert max(abs(start[0] - end[0]) for start, end in lanes(figure)) < 20


def test_a_large_plan_stays_legible():
    """Small sites are merged, and the tightest hubs are kept."""
    result = pt.solve(pt.generate("legs", 3, 2, 40, 300), verify="certificate")
    assert {"11 others", "271 others"} <= set(texts(pt.plot_network(result)))
    use, price = pt.plot_hubs(result).axes
    assert "30 tightest of 40" in use.get_title("left")
    assert price.patches[0].get_width() == -result.hubs.price.min()


def test_hub_bars_are_the_capacities_uses_and_prices(example):
    """In the order of the table."""
    use, price = pt.plot_hubs(example).axes
    widths = [bar.get_width() for bar in (*use.patches, *price.patches)]
    assert widths == pytest.approx([*example.hubs.capacity, *example.hubs.used, *-example.hubs.price])


def test_convergence_draws_the_history(example):
    """The cost and the bound end at the optimum."""
    plan, bound = pt.plot_convergence(example).axes[0].lines
    assert len(plan.get_ydata()) == len(example.history)
    assert (plan.get_ydata()[-1], bound.get_ydata()[-1]) == pytest.approx((example.objective,) * 2)


@pytest.mark.parametrize("plot", PLOTS)
def test_labels_are_not_mathematics(plot):
    """A label that is broken mathtext would raise when drawn, and one with a leading underscore could vanish."""
    problem = hostile_problem()
    names = {"hubs": [r"$\nope{$", "_hubs"], "plants": ["$^^$", "\x1b"]}
    shown = texts(plot(pt.solve(pt.Problem(problem.supply, problem.capacity, problem.demand, problem.cost, **names))))
    assert set(names["hubs"]) <= set(shown)
    assert all(text.isprintable() for text in shown)


ODD_RESULTS = {
    "infeasible": (lambda: pt.solve(pt.example().changed(close="Kassel")), "customer left short"),
    "stopped early": (lambda: stopped_result(with_plan=False), "Stopped before a plan was found"),
    "stopped": (lambda: stopped_result(with_plan=True), "Not known yet"),
    "monolithic": (lambda: pt.solve(hostile_problem(), method="monolithic"), "full hub"),
    "no hubs": (lambda: pt.solve(pt.Problem([[3]], [], [[2]], np.empty((1, 1, 0, 1)), direct=[[[1]]])), "direct"),
    "no demand": (lambda: pt.solve(pt.Problem([[3]], [np.inf], [[0]], [[[[1]]]])), "no limit"),
}


@pytest.mark.parametrize("case", ODD_RESULTS)
def test_every_kind_of_result_can_be_plotted(case):
    """Without a warning, and saying what is special."""
    solve, words = ODD_RESULTS[case]
    result = solve()
    assert words in [text for plot in PLOTS for text in texts(plot(result))]


def test_plots_go_into_a_figure_that_is_given(example):
    """A subfigure will do."""
    figure = matplotlib.figure.Figure(figsize=(9, 15), layout="constrained")
    for plot, part in zip(PLOTS, figure.subfigures(3), strict=True):
        assert plot(example, figure=part) is part
    assert {"Paris", "Capacity used", "Total cost"} <= set(texts(figure))


def test_wrong_arguments_are_refused(example):
    """An unknown product, and a problem in place of its result."""
    with pytest.raises(pt.InputError, match="the nearest is 'Coffee'"):
        pt.plot_network(example, "Cofee")
    with pytest.raises(pt.InputError, match="not Problem"):
        pt.plot_hubs(example.problem)


def test_matplotlib_is_optional_and_pyplot_is_not_used():
    """The package imports without it and names the extra; with it, a figure shows in a notebook by itself."""
    script = """
import sys
sys.modules["matplotlib"] = None
import pyomo_transship as pt
result = pt.solve(pt.example())
try:
    pt.plot_hubs(result)
except ImportError as error:
    print(error)
del sys.modules["matplotlib"]
assert pt.plot_hubs(result)._repr_png_().startswith(b"\\x89PNG")
assert "matplotlib.pyplot" not in sys.modules
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert 'pip install ".[plot]"' in run.stdout
