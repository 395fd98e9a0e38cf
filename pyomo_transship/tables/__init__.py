"""Problems and results as tables, in files and in DataFrames.

``reading`` goes one way: ``formats`` turns bytes into sheets of cells, and ``parsing`` turns those into a ``Problem``.
``writing`` goes back. They share ``schema``, which names the tables and their columns, and ``findings``.
"""

from pyomo_transship.tables.reading import read
from pyomo_transship.tables.writing.output import write

__all__ = ["read", "write"]
