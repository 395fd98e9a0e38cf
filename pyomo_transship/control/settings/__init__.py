"""Every tuned value of the solver. These decide how soon an answer comes, and never whether it is right.

They are internal. Tests pass other values, to send small problems down the paths that only large ones take.
"""

from __future__ import annotations

from dataclasses import dataclass

from pyomo_transship.control.settings.barrier import BarrierSettings
from pyomo_transship.control.settings.benders import BendersSettings
from pyomo_transship.control.settings.four_index import FourIndexSettings
from pyomo_transship.control.settings.mip import MipSettings
from pyomo_transship.control.settings.recognition import RecognitionSettings
from pyomo_transship.control.settings.routing import RoutingSettings


@dataclass(frozen=True)
class Settings:
    """The settings of each part of a solve."""

    routing: RoutingSettings = RoutingSettings()
    recognition: RecognitionSettings = RecognitionSettings()
    four_index: FourIndexSettings = FourIndexSettings()
    barrier: BarrierSettings = BarrierSettings()
    benders: BendersSettings = BendersSettings()
    mip: MipSettings = MipSettings()
