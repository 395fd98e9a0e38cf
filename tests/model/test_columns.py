"""What follows from declaring a column, and above all that none is dropped in silence."""

from dataclasses import replace

import numpy as np
import pytest

import pyomo_transship as pt
from pyomo_transship.model.columns import Column, Registry, TableLayout
from pyomo_transship.model.compiler.compiled import Compiled
from pyomo_transship.model.features import REGISTRY
from pyomo_transship.model.problem_model import ProblemModel
from tests.model.cases import small, table

STORED = [column for name in REGISTRY.layouts for column in REGISTRY.stored_in(name)]


def network_knowing(*columns, layouts=()):
    """The small problem, which fits the four-index form, under a registry with more in it."""
    registry = Registry([*REGISTRY.layouts.values(), *layouts], [*REGISTRY.columns.values(), *columns])
    return replace(small()._model.as_network(), registry=registry)


def held(network):
    return ProblemModel(network, network.labels).with_network(network)


def new_column(table_name, **more):
    return Column(table_name, "toll", frozenset({"toll"}), "price", version=3, default=0.0, **more)


def test_a_new_column_keeps_a_problem_out_of_the_four_index_form_once_it_is_used():
    network = network_knowing(new_column("hubs"))
    assert held(network.with_arrays({"hubs.toll": np.zeros((1, 2))})).network is None
    model = held(network.with_arrays({"hubs.toll": np.array([[0.0, 1.0]])}))
    assert model.format_version == 3
    with pytest.raises(pt.InputError, match="this problem has a column 'toll' in hubs"):
        model.require_four_index("the paper's method")


def test_so_does_a_new_column_of_lanes():
    network = network_knowing(new_column("lanes"))
    assert held(replace(network, lanes=network.lanes.assign(toll=np.nan))).network is None
    assert held(replace(network, lanes=network.lanes.assign(toll=1.0))).network is not None


def test_so_does_a_new_table():
    layout = TableLayout("groups", {"group": frozenset({"group"})}, ("group",), version=3, storage="rows")
    network = network_knowing(layouts=[layout])
    assert held(network).network is None
    assert held(network.with_rows("groups", table("group; North"))).format_version == 3


@pytest.mark.parametrize(
    ("table_name", "activity", "values", "added"),
    [
        ("hubs", "arrived", [[1.0, 2.0]], [1, 2, 0, 0]),
        ("plants", "made", [[4.0]], [4, 4, 0, 0]),
        ("products", "arrived", [3.0], [3, 3, 0, 0]),
    ],
)
def test_a_cost_per_unit_reaches_the_objective(table_name, activity, values, added):
    """The arcs lead from the plant to each of two hubs, and from each hub to the customer."""
    network = network_knowing(new_column(table_name, paid_on=activity, item="tolls"))
    tolled = network.with_arrays({f"{table_name}.toll": np.array(values)})
    assert (Compiled(tolled).program.cost - Compiled(network).program.cost).tolist() == added


@pytest.mark.parametrize(
    "column", [c for c in STORED if c.fits_four_index and c.table != "rates"], ids=lambda column: column.key
)
def test_a_column_that_claims_to_fit_comes_back_from_the_four_index_form(column):
    network = small()._model.as_network()
    values = np.full(network.values(column).shape, 7.0)
    if column.table == "lanes":
        network = replace(network, lanes=network.lanes.assign(**{column.name: values}))
    else:
        network = network.with_arrays({column.key: values})
    model = held(network)
    assert model.network is None
    np.testing.assert_array_equal(model.as_network().values(column), values)
