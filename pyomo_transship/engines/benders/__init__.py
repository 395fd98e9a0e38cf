"""Benders' decomposition of a MIP whose binaries y open sites, and whose other columns x are flows.

    min  f y + Q(y)  over the rows that hold only y,   where   Q(y) = min { c x : A x + B y within its sides }.

A value of y, whole or fractional, is called a *choice*. From the top down:

- ``engine`` runs ``branch_and_cut``, with ``root_node`` and ``site_heuristics``.
- ``relaxed_master`` is the LP over y and the cuts. ``stabilisation`` picks the choice at which to cut next.
- ``separation`` asks a ``CutOracle`` for the cuts. Nothing above it knows how Q is evaluated.
- ``lagrangian_oracle`` is that oracle, and the other modules serve it. ``futures`` sums several such.

Benders (1962), "Partitioning procedures for solving mixed-variables programming problems", Numerische Mathematik 4.
Geoffrion and Graves (1974), "Multicommodity distribution system design by Benders decomposition", Management
Science 20.
"""
