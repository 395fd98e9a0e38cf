"""All that knows Pyomo: build a model, read its matrix, recognise its structure, and the solver plugin.

Importing this registers the solver in both of Pyomo's factories.
"""

from pyomo.contrib.solver.common.factory import SolverFactory

from pyomo_transship.modeling.build import build_model
from pyomo_transship.modeling.description import Recognition, recognize
from pyomo_transship.modeling.fallback import FallbackWarning
from pyomo_transship.modeling.legacy import LegacyVerkhovskii
from pyomo_transship.modeling.options import OptionWarning
from pyomo_transship.modeling.solver import NAME, Verkhovskii

__all__ = ["FallbackWarning", "OptionWarning", "Recognition", "build_model", "recognize"]

SolverFactory.register(NAME, doc="Verkhovskii's decomposition for transshipment models")(Verkhovskii, LegacyVerkhovskii)
