"""The exceptions that the package raises on purpose."""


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
