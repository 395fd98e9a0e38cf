"""The cuts of Benders' decomposition."""

from __future__ import annotations

from typing import NamedTuple

from pyomo_transship.support.arrays import Floats


class BendersCut(NamedTuple):
    """The flows cost at least ``constant + slopes @ sites``. Without costs, that sum is at most zero in any plan."""

    constant: float
    slopes: Floats
    has_costs: bool

    def at(self, choice: Floats) -> float:
        return self.constant + float(self.slopes @ choice)
