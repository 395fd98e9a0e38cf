"""``propose_hubs`` finds places for new hubs from the demand alone."""

from __future__ import annotations

from pyomo_transship.api.problem import Problem, problem_model
from pyomo_transship.model.proposals import proposed_hubs
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.errors import InputError


def propose_hubs(problem: Problem, count: int) -> pd.DataFrame:
    """Find the places that make the demand-weighted great-circle distance to the nearest one least.

    The columns are name, lat, lon, the demand that is nearest to each place, and its mean_distance in km. Plants,
    present hubs and costs play no part. The search is a heuristic, and gives the same answer each time.

    Raises:
        InputError: when a customer with demand has no coordinates, or there are fewer such places than ``count``.

    Example:
        >>> import pyomo_transship as pt
        >>> list(pt.propose_hubs(pt.example(), 2)["name"])
        ['New hub 1', 'New hub 2']
    """
    if not isinstance(problem, Problem):
        raise InputError(f"propose_hubs takes a Problem, not {type(problem).__name__}")
    return proposed_hubs(problem_model(problem), count)
