"""The table ``recipes``: what a plant makes uses inputs from that plant's own balance, in the same period."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from graphlib import CycleError, TopologicalSorter

import numpy as np
from scipy import sparse

from pyomo_transship.model import header_words as headers
from pyomo_transship.model.columns import Column, TableLayout
from pyomo_transship.model.compiler.flows import Flows
from pyomo_transship.model.faults import few, nearest, quoted
from pyomo_transship.model.features.feature import Feature
from pyomo_transship.model.header_words import words
from pyomo_transship.model.ingredients import ingredients
from pyomo_transship.model.network import EMPTY, NetworkModel, label_series
from pyomo_transship.model.source import FAULTY_CELL, UNKNOWN, TableSource, repeats
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.deferred import pd

_MOST_NOTES = 5


class RecipesFeature(Feature):
    tables = (
        TableLayout(
            "recipes",
            {
                "product": words("product prod sku item output parent finishedgood"),
                "input": words("input ingredient component material rawmaterial child"),
                "plant": headers.PLANT - {"supplier"},
            },
            required=("product", "input", "quantity"),
            version=3,
            storage="rows",
            titles=words("recipe bom billofmaterials"),
            description="recipes",
        ),
    )
    columns = (
        Column(
            "recipes",
            "quantity",
            headers.QUANTITY | words("usage"),
            "amount",
            version=3,
            blank="write how much of the input one unit of the product uses",
            change="recipe",
            description="recipes",
        ),
    )

    @staticmethod
    def read(source: TableSource, network: NetworkModel) -> NetworkModel:
        if not source.count("recipes"):
            return network
        at = {
            "plant": source.positions("recipes", "plant", network.labels.plant, optional=True),
            "product": source.positions("recipes", "product", network.labels.product),
            "input": _read_inputs(source, network),
        }
        recipes = pd.DataFrame({**at, "quantity": source.numbers("recipes", "quantity")})
        recipes = recipes[(recipes[list(at)] != UNKNOWN).all(axis=1)]
        earlier, later = (recipes.index[rows] for rows in repeats([recipes[axis].to_numpy() for axis in at]))
        for first, second in zip(earlier, later, strict=True):
            cause = f"repeated input: it is already in {source.places.row_name('recipes', first)}; keep one"
            source.fault("recipes", second, "input", cause)
        if cycle := _cycle(recipes):
            row = recipes.index[(recipes["product"] == cycle[0]) & (recipes["input"] == cycle[1])][0]
            source.fault("recipes", row, "input", _cycle_in_words(network, cycle))
        return network.with_rows("recipes", recipes.reset_index(drop=True))

    @staticmethod
    def write(network: NetworkModel, tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        if "recipes" not in network.rows:
            return {}
        recipes = network.rows["recipes"]
        names = {axis: label_series(network.labels.product, recipes[axis].to_numpy()) for axis in ("product", "input")}
        if (recipes["plant"] != EMPTY).any():
            names["plant"] = label_series(network.labels.plant, recipes["plant"].to_numpy())
        return {"recipes": pd.DataFrame({**names, "quantity": recipes["quantity"]})}

    @staticmethod
    def faults(network: NetworkModel) -> Iterator[str]:
        if "recipes" in network.rows and (cycle := _cycle(network.rows["recipes"])):
            yield _cycle_in_words(network, cycle)

    @staticmethod
    def remarks(network: NetworkModel) -> Iterator[str]:
        """Note the recipes that no plant can follow."""
        if "recipes" not in network.rows:
            return
        plants, products = network.labels.plant, network.labels.product
        makes = network.supply.any(axis=0)
        recipes = network.rows["recipes"]
        is_made = np.vstack([makes, makes.any(axis=0)])[recipes["plant"], recipes["product"]]  # EMPTY picks the last
        if idle := [products[at] for at in recipes["product"][~is_made].unique()]:
            yield f"A recipe for {few(idle)} is not used, since a plant makes only what supply lists for it."
        lanes = network.lanes[network.lane_exists]
        arrives = np.zeros((len(network.nodes), len(products) + 1), bool)  # The last column is for every product.
        arrives[lanes["destination"], lanes["product"]] = True
        arrives[network.nodes.of["hub"], :-1] |= network.stock.any(axis=0)
        is_there = makes | (arrives[:, :-1] | arrives[:, -1:])[network.nodes.of["plant"]]
        needs = ingredients(network)
        for at in np.flatnonzero(~is_there[needs.plant, needs.input])[:_MOST_NOTES]:
            yield (
                f"The plant {plants[needs.plant[at]]!r} cannot make {products[needs.product[at]]!r}: no row of lanes "
                f"brings it the input {products[needs.input[at]]!r}, and it does not make that."
            )

    def __init__(self, flows: Flows) -> None:
        super().__init__(flows)
        self._needs = ingredients(self.network)
        if len(self._needs.plant):
            flows.growths.append(self._with_inputs)

    def add_columns(self) -> None:
        if len(self._needs.plant):
            made = self.flows.amounts("made")
            entry, product, quantity = self._needs.of(made.site, made.product)
            self.flows.add_to_balance(made.select(entry)._replace(product=product), "plant", -quantity)

    def _with_inputs(self, volume: Floats) -> Floats:
        """Inputs beyond the demand may have to be used up, and all that is then made needs its own inputs."""
        needs, n = self._needs, len(volume)
        demand = self.network.demand.sum(axis=(0, 2))
        quantities = pd.Series(needs.quantity).groupby([needs.product, needs.input]).agg(["min", "max"])
        product, input_product = (quantities.index.get_level_values(level) for level in (0, 1))
        yields = sparse.csr_array((1 / quantities["min"].to_numpy(), (product, input_product)), (n, n))
        uses = sparse.csr_array((quantities["max"].to_numpy(), (input_product, product)), (n, n))
        return _through_all_levels(uses, demand + _through_all_levels(yields, volume - demand))


def _through_all_levels(step: sparse.csr_array, amounts: Floats) -> Floats:
    """Return (I + A + A² + ...) times the amounts. The series ends, since no recipe needs itself."""
    total = np.zeros(len(amounts))
    while amounts.any():
        total += amounts
        amounts = step @ amounts
    return total


def _read_inputs(source: TableSource, network: NetworkModel) -> Ints:
    codes, names = source.distinct("recipes", "input")
    source.refuse("recipes", codes == EMPTY, "input", "the input is empty")
    supplied = set(source.names(("supply", "product"), ("stock", "product")))
    position_of = {product: at for at, product in enumerate(network.labels.product) if product in supplied}
    for code, name in enumerate(names):
        if name not in position_of and name is not FAULTY_CELL and "supply" not in source.unreadable:
            meant = nearest(str(name), map(str, supplied))
            hint = "" if meant is None else f"; the nearest product there is {quoted(meant)}"
            cause = f"nobody supplies the input {quoted(name)}: list its vendor or its maker as a plant in supply{hint}"
            source.fault("recipes", int(np.argmax(codes == code)), "input", cause)
    return np.array([*(position_of.get(name, UNKNOWN) for name in names), UNKNOWN], np.int32)[codes]


def _cycle(recipes: pd.DataFrame) -> list[int]:
    """Return some products of which each needs the next, and the last is the first. Without any, return none."""
    inputs = recipes[recipes["quantity"] > 0].groupby("product")["input"].agg(list).to_dict()
    try:
        TopologicalSorter(inputs).prepare()
    except CycleError as error:
        return list(reversed(error.args[1]))
    return []


def _cycle_in_words(network: NetworkModel, cycle: list[int]) -> str:
    first, *others = (quoted(network.labels.product[at]) for at in cycle)
    return f"the recipe for {first} needs itself: {first} needs {', which needs '.join(others)}"
