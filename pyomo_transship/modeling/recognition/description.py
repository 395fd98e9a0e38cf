"""Put what was recognised into the names of the user's constraints."""

from __future__ import annotations

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, get_args

from pyomo_transship.modeling.recognition import Structure
from pyomo_transship.modeling.recognition.structure import Role
from pyomo_transship.support.arrays import Ints
from pyomo_transship.support.text import counted

_COMPONENTS_SHOWN = 4


@dataclass(frozen=True)
class Recognition:
    """What ``recognize`` found. It is true when the model can be solved by decomposition.

    Attributes:
        obstacle: what is in the way, naming a variable or constraint; None when nothing is.
        form: for the paper's problem, how the costs are held: "routes", "listed routes" or "legs". Else "network",
            or "design" for a model with integer variables.
        shape: the paper's numbers of plants, products, hubs and customers; of plants and customers, the most in any
            product. None for a network or a design.
        constraints: the constraints read as "supply", "capacity", "demand" and "balance". One that cannot bind, or
            that holds its flows at zero, is under none of these. A network has "demand", "balance", "limit" and
            "linking", and a constraint on one variable is under none. A design has the same, and links to its sites.
        blocks: how many blocks a network has.
        drawback: why HiGHS would be faster, and so gets the model unless the fallback is off; None if it would not.
        variables: a design's integer variables, as "sites" to open, "sources" of customers, flows in whole "units",
            "lanes" to open, and "other".

    >>> import pyomo_transship as pt
    >>> model = pt.build_model(pt.example(), form="legs")
    >>> found = pt.recognize(model)
    >>> bool(found), found.form, found.obstacle
    (True, 'legs', None)
    >>> found.constraints["capacity"][0].parent_component().name
    'hub_limit'
    """

    obstacle: str | None = None
    form: str | None = None
    shape: tuple[int, int, int, int] | None = None
    constraints: dict[str, list[Any]] = field(default_factory=dict, repr=False, compare=False)
    blocks: int | None = None
    drawback: str | None = None
    variables: dict[str, list[Any]] = field(default_factory=dict, repr=False, compare=False)

    def __post_init__(self) -> None:
        """Keep the model alive. A constraint refers to it only weakly, and has no name without it."""
        self.__dict__["_models"] = [found[0].model() for _, found in self._roles()]

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({"variables": {}, **state})
        if "_models" not in state:  # an earlier release's pickle
            with suppress(AttributeError):  # stored on its own model, which is not yet whole and needs no keeping
                self.__post_init__()

    def __bool__(self) -> bool:
        return self.obstacle is None

    def __str__(self) -> str:
        if self.obstacle is not None:
            return f"Not a transshipment problem: {self.obstacle}."
        if self.shape is None:
            title = f"A {self.form} of {counted(self.blocks or 0, 'block')}"
        else:
            size = " x ".join(map(counted, self.shape, ("plant", "product", "hub", "customer")))
            title = f"{size}, with costs on {self.form}"
        roles = [f"  {role:<9} {_by_component(found)}" for role, found in self._roles()]
        lines = [title, *roles]
        if self.drawback:
            lines.append(f"HiGHS would be faster, since {self.drawback}.")
        return "\n".join(lines)

    def _roles(self) -> list[tuple[str, list[Any]]]:
        return [(role, found) for role, found in (*self.variables.items(), *self.constraints.items()) if found]


def describe(structure: Structure) -> Recognition:
    """Say which of the user's constraints have which role in a four-index LP."""
    constraints = structure.matrix.constraints
    roles = {role: [constraints[row] for row in structure.rows(role).tolist()] for role in get_args(Role)}
    return Recognition(None, structure.form, structure.problem.shape, roles)


class ConstraintNames:
    """Names plants, hubs and demands by the user's constraints, for the explanation of an infeasible model."""

    def __init__(self, structure: Structure) -> None:
        self._structure = structure

    def supply(self, plant: int, product: int) -> str:
        rows = self._structure.rows("supply", product, plant)
        name = self._first(rows, "a source without a limit")
        return f"the fixed flow into {name}" if set(rows) & set(self._structure.rows("balance", product)) else name

    def hub(self, hub: int) -> str:
        return self._first(self._structure.rows("capacity", position=hub), "a hub without a limit")

    def demand(self, product: int, customer: int) -> str:
        return self._first(self._structure.rows("demand", product, customer), "a demand without a constraint")

    def product(self, product: int) -> str:
        return f"the product of {self.demand(product, 0)}"

    def _first(self, rows: Ints, otherwise: str) -> str:
        return self._structure.matrix.constraints[rows[0]].name if len(rows) else otherwise


def _by_component(constraints: list[Any]) -> str:
    """List the components that these constraints or variables belong to, each with its count."""
    components = {id(component): component for component in (one.parent_component() for one in constraints)}
    counts = Counter(id(one.parent_component()) for one in constraints)  # A variable without an index has no hash.
    names = [f"{components[key].name} ({count:,})" for key, count in counts.most_common(_COMPONENTS_SHOWN)]
    return ", ".join(names) + (f" and {len(counts) - len(names):,} more" if len(counts) > len(names) else "")
