"""The box step, which keeps the duals of a restricted LP within a box around their current estimate.

A restricted LP may lack columns that a feasible solution needs. So each of its rows gets two elastic columns, +1 and
-1, at a reduced cost of ``width`` each. In the dual that is the constraint  |y - estimate| <= width.  The LP is then
always feasible, and its duals cannot swing far. A solution that uses no elastic column solves the restricted LP itself.
Otherwise the box is centred on the new duals and widened.

Source: Marsten, Hogan and Blankenship, "The Boxstep method for large-scale optimization", Operations Research 23
(1975).
"""

from __future__ import annotations

import numpy as np

from pyomo_transship.engines.highs.incremental import Columns
from pyomo_transship.support.arrays import Ints

LARGEST_BOX = 1e40
"""In units of an ordinary cost. An LP that needs a wider box is taken to have no solution."""


def elastic_columns(rows: Ints) -> Columns:
    """Make a column with a 1 in each of these rows, and then a column with a -1 in each."""
    count = len(rows)
    return Columns(np.arange(2 * count + 1), np.tile(rows, 2), np.repeat([1.0, -1.0], count))


def widened(width: float, growth: float, has_new_columns: bool) -> float:
    """Widen a box that was binding. It grows slowly while new columns may remove the need for it."""
    return width * (growth**0.25 if has_new_columns else growth)
