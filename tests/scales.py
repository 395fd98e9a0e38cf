"""Send a small problem down the paths that only larger ones take."""

from dataclasses import replace

from pyomo_transship.api.solving import solve_with
from pyomo_transship.control.settings import Settings


def tuned(settings=None, /, **changes):
    """Copy settings with some fields changed. Two underscores lead into a group, as in ``four_index__tiny_entries``."""
    settings = settings or Settings()
    for path, value in changes.items():
        group, _, rest = path.partition("__")
        if rest:
            value = tuned(getattr(settings, group), **{rest: value})
        settings = replace(settings, **{group: value})
    return settings


_MEDIUM = tuned(four_index__tiny_entries=0)
_LARGE = tuned(
    _MEDIUM,
    four_index__surrogates__setup_entries=0,
    four_index__surrogates__least_entries_per_demand=1,
    four_index__surrogates__least_customers=2,
    four_index__surrogates__customers_per_plant=0.5,
    four_index__surrogates__demands_per_hub=1,
    four_index__restricted__rows_per_model=12,
    routing__least_for_two_shards=300,
)
SCALES = {"own": Settings(), "medium": _MEDIUM, "large": _LARGE}


def solve_as_if(scale, problem, **options):
    """A medium problem gets Newton's method. A large one also a sample, screening, several models and two shards."""
    return solve_with(SCALES[scale], problem, **options)


BARRIER_FOR_ALL = tuned(
    barrier__least_columns=0, barrier__crossover__least_ties=10, routing__least_for_two_shards=2_000
)
"""The barrier method takes every LP, and all but the tiniest in two parts. A few ties get a second path."""

WITH_LINKING_COLUMNS = tuned(BARRIER_FOR_ALL, barrier__factor__linking_height=3)
"""A column in four rows or more is kept out of the normal equations."""

WITH_CORRECTORS = tuned(BARRIER_FOR_ALL, barrier__factor__operations_per_entry=1.0)
"""Nearly every factor counts as dear, so that the steps get centrality correctors."""

WITH_RESTING_COLUMNS = tuned(
    BARRIER_FOR_ALL,
    barrier__path__working_set__first_mu=1.0,
    barrier__path__working_set__columns_per_row=0.0,
    barrier__path__working_set__least_saving=0.01,
    barrier__path__working_set__resting_share=0.1,
)
"""Columns rest in any LP, and so soon that many must return."""
