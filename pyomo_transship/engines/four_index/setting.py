"""The scales that the blocks, the master and the vertex problem of one solve share."""

from __future__ import annotations

from typing import NamedTuple

from pyomo_transship.engines.four_index import units
from pyomo_transship.engines.four_index.incumbent import Infeasible
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.support.errors import SolveError

# Boxes around the prices, as multiples of the cost scale.
_SUSPICIOUS_BOX = 1e4
_LARGEST_BOX = 1e40


class Setting(NamedTuple):
    scale: float  # an ordinary difference between costs
    window: float  # arcs this close to a customer's best are shortlisted
    quantity_unit: float
    weight_unit: float
    is_known_feasible: bool

    @staticmethod
    def of(network: FourIndexLP, scale: float, window: float, is_known_feasible: bool) -> Setting:
        return Setting(
            scale, window, units.quantity_unit(network.demand), units.weight_unit(network), is_known_feasible
        )

    def check_box(self, box: float) -> None:
        """Prices that must go this far beyond the costs suggest that no plan exists."""
        if box > _SUSPICIOUS_BOX * self.scale and not self.is_known_feasible:
            raise Infeasible
        if box > _LARGEST_BOX * self.scale:
            raise SolveError(
                "Prices grew without end on a feasible problem; check the data for numbers of extreme size"
            )
