"""Plan multi-product flows from plants, through hubs of limited capacity, to customers."""

from importlib.metadata import version

from pyomo_transship.core.errors import InputError, SolveError, StructureError, VerificationError
from pyomo_transship.core.problem import Problem
from pyomo_transship.core.result import Result
from pyomo_transship.example import *  # noqa: F403
from pyomo_transship.generator import generate
from pyomo_transship.modeling import *  # noqa: F403
from pyomo_transship.report import *  # noqa: F403
from pyomo_transship.solve import solve
from pyomo_transship.studies import *  # noqa: F403
from pyomo_transship.tables import *  # noqa: F403

__version__ = version("pyomo_transship")
__all__ = [
    "InputError",
    "Problem",
    "Result",
    "SolveError",
    "StructureError",
    "VerificationError",
    "generate",
    "solve",
]
