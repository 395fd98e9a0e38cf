"""The exceptions that the package raises on purpose, and its way to warn."""

import inspect
import warnings


class InputError(ValueError):
    """The data or the options are wrong, or too large. The message names the place and the cause."""


class StructureError(InputError):
    """A Pyomo model is not a transshipment problem, and the fallback is off."""


class SolveError(RuntimeError):
    """The numbers defeated a method, so there is no answer."""


class VerificationError(SolveError):
    """An answer failed its certificate, or disagrees with the monolithic solve."""


class FallbackWarning(UserWarning):
    """A model is not a transshipment problem, or HiGHS would be faster, so HiGHS solves it whole."""


def warn_caller(news: str, category: type[Warning]) -> None:
    """Issue a warning that points at the nearest caller outside this package."""
    level = 1
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("pyomo_transship."):
        level += 1
        frame = frame.f_back
    warnings.warn(news, category, stacklevel=level)
