"""Plan multi-product flows from plants, through hubs of limited capacity, to customers.

Importing the package registers ``SolverFactory("verkhovskii")``. The names here, and ``paper``'s, are the public ones.
Each is loaded, with the libraries that it needs, when it is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pyomo_transship.compat import former_names
from pyomo_transship.modeling import FallbackWarning, OptionWarning
from pyomo_transship.support.errors import InputError, SolveError, StructureError, VerificationError

if TYPE_CHECKING:
    from pyomo_transship import paper
    from pyomo_transship.api.batch import Unsolved
    from pyomo_transship.api.output import plot_convergence, plot_hubs, plot_network, write, write_report
    from pyomo_transship.api.problem import Problem, read
    from pyomo_transship.api.proposing import propose_hubs
    from pyomo_transship.api.result import Result
    from pyomo_transship.api.solving import solve
    from pyomo_transship.api.studies import Scenarios, solve_many
    from pyomo_transship.api.together import solve_together
    from pyomo_transship.examples import example
    from pyomo_transship.generator import generate
    from pyomo_transship.modeling.build import build_model
    from pyomo_transship.modeling.recognition.description import Recognition
    from pyomo_transship.modeling.recognition.general_forms import recognize

    __version__: str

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
    "propose_hubs",
    "read",
    "recognize",
    "solve",
    "solve_many",
    "solve_together",
    "write",
    "write_report",
]

_NAMES = {
    "api.batch": ["Unsolved"],
    "api.output": ["plot_convergence", "plot_hubs", "plot_network", "write", "write_report"],
    "api.problem": ["Problem", "read"],
    "api.proposing": ["propose_hubs"],
    "api.result": ["Result"],
    "examples": ["example"],
    "generator": ["generate"],
    "modeling.build": ["build_model"],
    "modeling.recognition.description": ["Recognition"],
    "modeling.recognition.general_forms": ["recognize"],
    "api.solving": ["solve"],
    "api.studies": ["Scenarios", "solve_many"],
    "api.together": ["solve_together"],
}
# No module has the name of a function here, which importing it would hide.
_HOMES = {name: module for module, names in _NAMES.items() for name in names}


def __getattr__(name: str) -> Any:
    value: Any
    if name in _HOMES:
        value = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    elif name == "paper":
        value = import_module(f"{__name__}.paper")
    elif name == "__version__":
        value = import_module("importlib.metadata").version(__name__)
    else:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, "__version__"})


former_names.register()
