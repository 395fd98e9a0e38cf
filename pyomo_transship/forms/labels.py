"""The user's names along the four axes."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import NamedTuple

from pyomo_transship.support.arrays import NO_HUB

AXES: Mapping[str, tuple[str, ...]] = {
    "supply": ("plant", "product"),
    "capacity": ("hub",),
    "demand": ("product", "customer"),
    "weight": ("product",),
    "penalty": ("product", "customer"),
    "cost": ("plant", "product", "hub", "customer"),
    "inbound": ("plant", "product", "hub"),
    "outbound": ("product", "hub", "customer"),
    "direct": ("plant", "product", "customer"),
}


class Labels(NamedTuple):
    """The user's names along each axis."""

    plant: tuple[Hashable, ...]
    product: tuple[Hashable, ...]
    hub: tuple[Hashable, ...]
    customer: tuple[Hashable, ...]

    def shape(self, name: str) -> tuple[int, ...]:
        return tuple(len(getattr(self, axis)) for axis in AXES[name])

    def entry(self, name: str, index: Iterable[int]) -> str:
        """Name one entry of an array, such as ``supply[plant 'Lyon', product 0]``."""
        parts = (
            f"{axis} {getattr(self, axis)[i]!r}" if i != NO_HUB else "no hub"
            for axis, i in zip(AXES[name], index, strict=True)
        )
        return f"{name}[{', '.join(parts)}]"
