"""Turn cells into the tables that the model reads. ``steps`` takes these in order, and gathers the faults of them all.

1. ``header``, ``layout`` and ``unfolding`` find the ``Table`` in each sheet's ``body``. ``matrices`` takes off its
   margins and turns each matrix the right way round, ``period_columns`` tells its periods from products, and
   ``totals`` refuses rows that are no entries.
2. ``misfits`` and ``idle`` decide which optional columns count, and ``unread`` says which do not. ``site_costs``
   tells a site's costs apart, and ``newcomers`` keeps the meaning of tables that were typed for an earlier release.
3. ``numbers`` reads the numbers, with ``numerals`` for a single cell and ``shares`` for percentages. ``ranges`` checks
   each cell against its column, and ``times`` fits lead times, discounts and stock to the periods.
4. ``nodes`` and ``regrouping`` bring each entry to its own table. ``units`` checks what the headers say, and
   ``conversions`` applies it. ``spellings`` unifies names, and ``slips`` questions those that look mistaken.
   ``periods`` settles time, with ``period_totals``, ``period_order`` and the ``calendar`` of the names of periods.
5. ``handover`` gives the tables to the model, which checks their names, their repeats and their meaning.
"""
