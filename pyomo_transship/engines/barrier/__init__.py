"""The barrier method for any sparse LP, in which the factorisation finds the blocks.

A minimum-degree ordering of the normal equations eliminates the demands first, then the rows of each product, and the
shared limits last. So its elimination tree is the decomposition by products, and no rule has to recognise one.

1. ``standard_form`` writes the LP with equations and with columns that start at zero.
2. ``factor_plan`` orders the rows and counts the work of the Cholesky factor before any is done.
3. ``central_path`` leads from the ``starting_point`` to nearly optimal flows and duals. ``newton_step`` and
   ``multifrontal`` give its steps, for the columns of a ``working_set``.
4. ``vertex`` has HiGHS solve the small LP of the columns that carry flow.

The inner loops are compiled by Numba, which is loaded only when this engine runs.
"""
