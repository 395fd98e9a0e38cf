"""Plan multi-product flows from plants, through hubs of limited capacity, to customers.

Importing the package registers ``SolverFactory("verkhovskii")``. The names here, and ``paper``'s, are the public ones.
"""

from importlib.metadata import version

from pyomo_transship import former_names, paper
from pyomo_transship.core.problem import Problem
from pyomo_transship.core.result import Result
from pyomo_transship.example import example
from pyomo_transship.generator import generate
from pyomo_transship.modeling import FallbackWarning, OptionWarning, Recognition, build_model, recognize
from pyomo_transship.report import plot_convergence, plot_hubs, plot_network, write_report
from pyomo_transship.solve import solve
from pyomo_transship.studies import Scenarios, Unsolved, solve_many
from pyomo_transship.support.errors import InputError, SolveError, StructureError, VerificationError
from pyomo_transship.tables import read, write

former_names.register()

__version__ = version("pyomo_transship")
__all__ = [
    "FallbackWarning",
    "InputError",
    "OptionWarning",
    "Problem",
    "Recognition",
    "Result",
    "Scenarios",
    "SolveError",
    "StructureError",
    "Unsolved",
    "VerificationError",
    "build_model",
    "example",
    "generate",
    "paper",
    "plot_convergence",
    "plot_hubs",
    "plot_network",
    "read",
    "recognize",
    "solve",
    "solve_many",
    "write",
    "write_report",
]
