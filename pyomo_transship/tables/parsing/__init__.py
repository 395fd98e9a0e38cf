"""Cells to a ``Problem``. ``assembly`` takes these steps in order, and gathers the faults of them all.

1. ``header`` and ``layout`` find the ``Table`` in each sheet, and ``matrices`` turns each matrix the right way round.
2. ``numbers`` reads its numbers, with ``numerals`` for a single cell, and ``ranges`` checks them.
3. ``names`` collects the plants, products, hubs and customers, and ``slips`` questions those that look mistaken.
4. ``entries`` gives each entry its positions and refuses repeats. ``sites`` does so for the coordinates.
5. ``arrays`` makes the problem.
"""
