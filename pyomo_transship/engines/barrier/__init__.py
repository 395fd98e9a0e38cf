"""The barrier method for any sparse LP, in which the factorisation finds the blocks.

A minimum-degree ordering of the normal equations eliminates the demands first, then the rows of each product, and the
shared limits last. So its elimination tree is the decomposition by products, and no rule has to recognise one.

1. ``standard_form`` writes the LP with equations and with columns that start at zero.
2. ``ordering`` and ``supernodes`` plan the Cholesky factor, and count its work before any is done.
3. ``central_path`` leads from the ``starting_point`` to nearly optimal flows and duals. ``newton_system`` and
   ``cholesky`` give its steps.
4. ``vertex`` has HiGHS solve the small LP of the columns that carry flow.

The inner loops are compiled by Numba, which is loaded only when this engine runs.
"""
