"""The accelerated method: starting prices, block iterations, and a vertex."""

from pyomo_transship.methods.accelerated.stages import solve_accelerated

__all__ = ["solve_accelerated"]
