"""All that knows Pyomo: build a model, read its matrix, recognise its structure, and the solver plugin.

Importing this registers the solver in both of Pyomo's factories, and loads no library but Pyomo.
"""

from pyomo.contrib.solver.common.factory import SolverFactory

from pyomo_transship.modeling.plugin.legacy import LegacyVerkhovskii
from pyomo_transship.modeling.plugin.options import OptionWarning
from pyomo_transship.modeling.plugin.solver import NAME, Verkhovskii
from pyomo_transship.modeling.shortcuts import spare_scipy_callback
from pyomo_transship.support.errors import FallbackWarning

__all__ = ["FallbackWarning", "OptionWarning"]

SolverFactory.register(NAME, doc="Verkhovskii's decomposition for transshipment models")(Verkhovskii, LegacyVerkhovskii)
spare_scipy_callback()
