"""An infeasible LP has a Farkas ray, whichever simplex method found it infeasible."""

import numpy as np
import pytest

from pyomo_transship.engines.highs.incremental import Columns, HighsLP


@pytest.mark.parametrize("strategy", [pytest.param(1, id="dual"), pytest.param(4, id="primal")])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_ray_adds_the_rows_up_to_a_contradiction(strategy, sign):
    """Two amounts of at most 4 and 5 cannot add up to 10."""
    entries = sign * np.array([[1.0, 1.0], [1.0, 0.0], [0.0, 1.0]])
    lower, upper = np.sort(sign * np.array([[10, np.inf], [-np.inf, 4], [-np.inf, 5]])).T.copy()
    lp = HighsLP(simplex_strategy=strategy)
    lp.add_columns(np.ones(2), Columns.from_table(np.zeros((2, 0), int), np.zeros((2, 0))))
    lp.add_dense_rows(lower, upper, entries)
    assert lp.solve() == "infeasible"
    ray = lp.dual_ray()
    assert (ray @ entries <= 0).all()
    assert ray @ np.where(ray > 0, lower, upper) > 0
