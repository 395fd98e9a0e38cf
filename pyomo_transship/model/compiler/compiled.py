"""The whole program of a problem."""

from __future__ import annotations

import numpy as np

from pyomo_transship.model.compiler.arcs import with_routes_as_lanes
from pyomo_transship.model.compiler.flows import Flows
from pyomo_transship.model.compiler.limits import LaneLimits, add_limits
from pyomo_transship.model.compiler.matrix import Builder
from pyomo_transship.model.compiler.sites import Sites
from pyomo_transship.model.compiler.sourcing import Sourcing
from pyomo_transship.model.network import NetworkModel
from pyomo_transship.support.arrays import Floats


class Compiled:
    """A problem's program, and the parts that say what its rows and columns mean.

    Attributes:
        program: what is solved.
        full: the same with a column for every arc. It has the same rows.
    """

    def __init__(self, network: NetworkModel, keeps_every_arc: bool = False) -> None:
        self.network, builder = with_routes_as_lanes(network), Builder()
        self.flows = flows = Flows(self.network, builder)
        self.lane_limits = LaneLimits(flows)
        lower, upper = self.lane_limits.bounds()
        flows.add_columns(lower, upper)
        self.sourcing = Sourcing(flows, (lower == 0) & (upper == np.inf) & (not keeps_every_arc))
        flows.add_balances(self.sourcing.is_exact)
        self.sites = Sites(flows)
        self.lane_limits.add_rows()
        add_limits(flows, self.sites)
        self.sourcing.add()
        self.full = builder.program(float(self.sites.settled_cost))
        self.program, self._widen = self.sourcing.substitute(self.full)

    def full_values(self, values: Floats) -> Floats:
        """The values of ``full``, from those of ``program``."""
        return values if self._widen is None else self._widen @ values
