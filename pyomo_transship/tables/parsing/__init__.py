"""Cells to a ``Problem``. ``assembly`` takes these steps in order, and gathers the faults of them all.

1. ``header``, ``layout`` and ``unfolding`` find the ``Table`` in each sheet's ``body``. ``tableau`` takes off its
   margins, ``matrices`` turns each matrix the right way round, ``period_headers`` tells its periods from products,
   and ``totals`` refuses rows that are no entries.
2. ``idle`` decides which optional columns count, and ``unread`` says which do not.
3. ``numbers`` reads the numbers, with ``numerals`` for a single cell. ``ranges`` and ``choices`` check the cells.
4. ``nodes``, ``orders`` and ``guests`` bring each entry to its own table. ``units`` checks what the headers say, and
   ``conversions`` applies it. ``periods`` settles time, with ``period_totals``, ``period_order`` and the
   ``calendar``, which knows the names of periods. ``fixed_costs`` notes those that are given by period.
5. ``names`` collects the plants, products, hubs and customers, and ``slips`` questions those that look mistaken.
6. For the paper's tables, ``entries`` and ``sites`` give positions and refuse repeats, and ``arrays`` makes the
   problem. All others go to ``core.wide`` as ``lists``.
"""
