"""The algorithm as published: one column for all products, and a revised simplex on a master with a row per hub."""

from pyomo_transship.engines.paper.stages import solve_paper

__all__ = ["solve_paper"]
