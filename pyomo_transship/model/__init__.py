"""Problems beyond the paper's: any lanes, periods, stock, limits and choices. It also makes every problem from tables.

**In.** ``Problem._from_checked(tables, notes, place)`` takes DataFrames under the table and column names of
``docs/tables.md``, the paper's tables included, each as a list. They are left unchanged, and their index is ignored.

- A column of names holds labels, as objects or as a Categorical, with None for an empty cell. Labels are matched by
  equality, so one name must be one object in every table. ``status``, ``leg``, ``measure`` and ``change`` are names
  too. So is ``each`` in ``limits``. Those words may be in any case.
- A column of numbers holds floats, with NaN for an empty cell. ``inf`` is no limit, or as a cost no such lane.
  ``single_source`` and ``whole`` are 1, 0 or NaN, or booleans.
- An optional column may be absent, and so may ``capacity`` in ``hubs`` and ``weight`` in ``products``.
- In a table of lanes, every column beside from, to, plant, hub, customer, product, period, mode, cost, rate, capacity
  and minimum holds numbers that a limit may measure, under that column's name.
- ``rate`` is always per unit and distance: per unit of ``distance`` where the row has one, and else per km of great
  circle. So a rate that is meant per unit comes as ``cost``. A row with no distance to be had pays its rate once, with
  a note.
- ``place(table, row, column)`` words a position for a message. ``row`` counts the frame's rows from 0. It is None for
  a whole column, and ``column`` is None for a whole row or table. The table may be one that is missing.

The range of each number is the caller's to check. Meaning is checked here, and the first fault raises ``InputError``:
a missing table, an empty or unknown name, a repeated entry, an unknown word, a scenario that cannot be made.

**Out.** ``problem.notes`` has ``notes``, followed by what was assumed or looks wrong here. Nothing here warns.
``problem._model.tables()`` gives tables as
above, of any problem, from which ``_from_checked`` makes the same problem again. In them no limit is NaN, and an
infinite cost is a lane that does not exist, and that ``rates`` must not make. A table may have no rows.
"""
