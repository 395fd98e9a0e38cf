"""Files and DataFrames in and out.

Reading goes one way: a file or a frame becomes a ``Sheet`` of raw cells, ``layout`` finds the table in it, ``numbers``
and ``entries`` check what it holds, and ``assembly`` makes the ``Problem``.
"""

from pyomo_transship.core.problem import Problem
from pyomo_transship.tables.reading import from_tables, read
from pyomo_transship.tables.writing import write

Problem._table_reader = staticmethod(from_tables)
__all__ = ["read", "write"]
