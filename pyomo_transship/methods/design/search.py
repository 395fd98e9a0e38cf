"""The steps of the search for whole numbers, in order."""

from __future__ import annotations

import math
from collections.abc import Callable

from pyomo_transship.core.monitor import Monitor
from pyomo_transship.core.program import Program
from pyomo_transship.methods.design.closing import Box, close_gap
from pyomo_transship.methods.design.incumbent import Incumbent
from pyomo_transship.methods.design.workshop import Workshop
from pyomo_transship.methods.execution.team import Venue
from pyomo_transship.support.arrays import Floats


def search(shop: Workshop, venue: Venue) -> bool:
    """Close the incumbent. Returns False if the cost may have no floor, and raises ``Stop`` as the monitor says."""
    program, incumbent, monitor = shop.program, shop.incumbent, shop.monitor
    box = choose_sites(program, incumbent, venue, monitor, shop.adopt)
    if incumbent.is_closed:
        return True
    with monitor.relaxing(math.nan if incumbent.values is None else incumbent.objective, incumbent.bound):
        relaxed = shop.linear(program, monitor)
    monitor.forget_gap()
    if relaxed.status == "unbounded":
        return False
    incumbent.offer_bound(relaxed.bound)
    return incumbent.is_closed or close_gap(shop, box)


def choose_sites(
    program: Program, incumbent: Incumbent, venue: Venue, monitor: Monitor, complete: Callable[[Floats], None]
) -> Box | None:
    """Search over the binaries that open sites, and offer the incumbent its plans and bounds.

    ``complete`` takes an LP plan whose sites are whole, makes its other integers whole, and offers it. Returns bounds
    on the columns for whatever is left open, or None for the program's own. An infinite bound says there is no plan.
    """
    return None
