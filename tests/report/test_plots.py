import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import pyomo_transship as pt
from pyomo_transship.report.outlines import outlines_around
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
    """Every site keeps a place of its own, only some are named, and the tightest hubs are kept."""
    result = pt.solve(pt.generate("legs", 3, 2, 40, 300), verify="certificate")
    figure = pt.plot_network(result)
    assert len({end for _, end in lanes(figure) if end[0] == 2}) == 300
    assert {"40 hubs", "300 customers"} <= set(texts(figure))
    assert len(texts(figure)) < 130
    use, price = pt.plot_hubs(result).axes
    assert "30 tightest of 40" in use.get_title("left")
    assert price.patches[0].get_width() == -result.hubs.price.min()


def test_hub_bars_are_the_capacities_uses_and_prices(example):
    """In the order of the table."""
    use, price = pt.plot_hubs(example).axes
    widths = [bar.get_width() for bar in (*use.patches, *price.patches)]
    assert widths == pytest.approx([*example.hubs.capacity, *example.hubs.used, *-example.hubs.price])


def test_a_roomy_hub_does_not_look_full():
    """Neither one without limit nor one with a vast limit has a bar that its use nearly fills."""
    result = pt.solve(pt.Problem([[30]], [np.inf, 1e6, 5], [[10, 10, 10]], [[1 + 9 * (1 - np.eye(3))]]))
    assert [bar.get_width() for bar in pt.plot_hubs(result).axes[0].patches[:3]] == [0, 0, 5]
    shown = texts(pt.plot_network(result))
    assert "hub without limit" in shown
    assert sorted(text.split()[-1] for text in shown if "%" in text) == ["0%", "100%"]


def test_each_layer_of_hubs_has_its_column():
    result = pt.solve(pt.generate("echelons", 2, 1, 8, 20), verify="certificate")
    ends = {(round(start[0], 6), round(end[0], 6)) for start, end in lanes(pt.plot_network(result))}
    columns = sorted({x for pair in ends for x in pair})
    assert len(columns) >= 4
    assert {end for start, end in ends if start == 0} == {columns[1]}


@pytest.mark.parametrize(
    ("place", "is_land"), [((2.35, 48.86), True), ((3, 56), False), ((138, 36), True), ((185, 67), True)]
)
def test_the_outlines_put_land_where_it_is(place, is_land):
    """Paris, the North Sea, Honshu, and Chukotka beyond the date line."""
    rings = outlines_around(np.array([place], float))["land"]
    assert any(matplotlib.path.Path(ring).contains_point(place) for ring in rings) == is_land


def test_a_closed_plant_is_marked():
    problem = pt.Problem.from_tables(
        supply=pd.DataFrame({"plant": ["Old", "New"], "quantity": 9}),
        plants=pd.DataFrame({"plant": ["Old", "New"], "fixed_cost": [50, 5]}),
        demand=pd.DataFrame({"customer": ["Shop"], "quantity": 4}),
        lanes=pd.DataFrame({"from": ["Old", "New"], "to": "Shop", "cost": 1}),
    )
    assert {"closed plant", "plant"} <= set(texts(pt.plot_network(pt.solve(problem))))


def test_the_map_credits_its_outlines(example):
    assert "Made with Natural Earth" in texts(pt.plot_network(example))


@pytest.mark.parametrize("fixed_cost", [np.nan, 5])
def test_an_infeasible_wide_problem_marks_the_demands_in_conflict(fixed_cost):
    """Far can be reached only by a lane that is too small. Near has nothing to do with it."""
    problem = pt.Problem.from_tables(
        supply=pd.DataFrame({"plant": ["Mill"], "quantity": 100}),
        hubs=pd.DataFrame({"hub": ["Dale"], "capacity": 100, "fixed_cost": fixed_cost}),
        demand=pd.DataFrame({"customer": ["Near", "Far"], "quantity": 10}),
        lanes=pd.DataFrame(
            {"from": ["Mill", "Dale", "Dale"], "to": ["Dale", "Near", "Far"], "cost": 1, "capacity": [50, 50, 4]}
        ),
    )
    axes = pt.plot_network(pt.solve(problem)).axes[0]
    assert "demand that cannot be met" in texts(axes.figure)
    at = {name.get_text(): list(name.xy) for name in axes.findobj(matplotlib.text.Annotation)}
    assert axes.collections[-1].get_offsets().tolist() == [at["Far"]]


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
    assert set(names["hubs"]) <= {text.partition(" \u00b7 ")[0] for text in shown}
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
