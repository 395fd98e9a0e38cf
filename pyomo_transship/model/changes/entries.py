"""Choose entries of an array by their labels, and set, scale or shift them."""

from __future__ import annotations

import math
from collections.abc import Collection, Container, Hashable, Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from pyomo_transship.model.columns import Range
from pyomo_transship.model.faults import nearest
from pyomo_transship.model.network import NetworkModel
from pyomo_transship.model.selection import group_names, names_in
from pyomo_transship.model.validation import first_fault
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.errors import InputError
from pyomo_transship.support.floats import less
from pyomo_transship.support.memory import require_memory


class Amount(NamedTuple):
    """A new value, a factor or something to add."""

    how: str  # "to", "times" or "plus"
    value: float

    @staticmethod
    def parse(what: str, amounts: Mapping[str, Any]) -> Amount:
        """Take it from the arguments of ``Problem.changed``, in which None means not given."""
        given = [(how, amount) for how, amount in amounts.items() if amount is not None]
        if len(given) != 1:
            raise InputError(f"to change {what}, give exactly one of to=, times= and plus=")
        how, amount = given[0]
        if not isinstance(amount, Real) or not float(amount) > -math.inf or (how != "to" and amount == math.inf):
            allowed = "number, or inf" if how == "to" else "finite number"
            raise InputError(f"{how} is {amount!r}; it must be a {allowed}")
        return Amount(how, float(amount))

    @property
    def adds_lanes(self) -> bool:
        """Whether, as a change of cost, it brings the chosen lanes into being."""
        return self.how == "to" and self.value < math.inf

    def of(self, values: Floats) -> Floats:
        """Return the new values. A missing route or limit stays missing, unless it is set ``to`` something.

        Taking away all that there is leaves zero, and not its rounding, which as a minimum would force a site open.
        """
        if self.how == "to":
            return np.full_like(values, self.value)
        with np.errstate(invalid="ignore", over="ignore"):
            changed = values * self.value if self.how == "times" else less(values, -self.value)
        return np.where(values < np.inf, changed, values)


def as_list(given: Any, known: Container[Hashable]) -> list[Any]:
    """Return a label, or a collection of labels, as a list. A tuple is one label if it is a known one."""
    is_one = isinstance(given, str) or not isinstance(given, Iterable) or (isinstance(given, tuple) and given in known)
    return [given] if is_one else list(given)


def ungrouped(network: NetworkModel | None, axis: str, given: Any, known: Collection[Hashable]) -> list[Any]:
    """Do as ``as_list`` does, and put in the place of each group those of its members that are known."""
    groups = () if network is None else group_names(network)
    names = []
    for name in as_list(given, known):
        if network is None or not isinstance(name, Hashable) or name not in groups or name in known:
            names.append(name)
        elif inside := list(filter(names_in(network, name).__contains__, known)):
            names += inside
        else:
            raise InputError(f"the group {name!r} has no {axis}")
    return names


def find(axis: str, given: Any, labels: Sequence[Hashable], network: NetworkModel | None = None) -> Ints:
    """Return the sorted positions of a label, or of a collection of labels. They may name the groups of a network."""
    known = {label: position for position, label in enumerate(labels)}
    found = set()
    for label in ungrouped(network, axis, given, known):
        if not isinstance(label, Hashable) or label not in known:
            by_text = {str(name): name for name in known}
            meant = nearest(str(label), by_text, likeness=0)
            hint = f"the problem has no {axis}s" if meant is None else f"the nearest is {by_text[meant]!r}"
            raise InputError(f"there is no {axis} {label!r}; {hint}")
        found.add(known[label])
    return np.array(sorted(found), dtype=np.intp)


def changed_array(
    name: str,
    array: Floats,
    axes: Mapping[str, Sequence[Hashable]],
    chosen: Mapping[str, Ints],
    amount: Amount,
    allowed: Range,
    *,
    may_lack: bool = False,
    only_finite: bool = False,
) -> Floats:
    """Return a changed, read-only copy of an array, or raise an ``InputError`` that names a wrong entry.

    Args:
        axes: the labels along each of the array's axes.
        chosen: the positions to change along some axes. Along the others all are changed.
        may_lack: whether NaN stands for a value that is not given. It stays so, unless it is set ``to`` something.
        only_finite: whether an infinite entry stays even if it is set ``to`` something.
    """
    along = [chosen.get(axis, np.arange(size)) for axis, size in zip(axes, array.shape, strict=True)]
    if not all(map(len, along)):
        return array
    advice = "Give the costs as legs, or as a function of the product."
    require_memory(array.nbytes, f"A changed copy of {name}", advice)
    array = np.array(array, order="C")
    # A four-index array goes plant by plant, so that the temporaries stay small beside it.
    for first in np.split(along[0], len(along[0]) if array.ndim == 4 else 1):
        block = [first, *along[1:]]
        old = array[np.ix_(*block)]
        new = np.where(old < np.inf, amount.of(old), old) if only_finite else amount.of(old)
        if may_lack and np.isnan(new).all():
            raise InputError(f"there is no {name} to change there; give one with to=")
        if fault := first_fault(np.where(np.isnan(new), 0.0, new) if may_lack else new, allowed):
            index, cause = fault
            entry = zip(axes.items(), block, index, strict=True)
            names = ", ".join(f"{axis} {labels[at[i]]!r}" for (axis, labels), at, i in entry if labels)
            raise InputError(f"after this change, {name}[{names}] {cause}")
        array[np.ix_(*block)] = new
    array.flags.writeable = False
    return array
