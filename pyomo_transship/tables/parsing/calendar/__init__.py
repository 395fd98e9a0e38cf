"""The one calendar: what the names of periods mean. It works on distinct names, and knows nothing of tables.

- ``period`` has the ``Period``, which carries its span.
- ``meanings`` gives every meaning that one name may have.
- ``conventions`` settles the meanings of a column's names together.
- ``twins`` finds the names that mean one period.
- ``sequence`` orders periods, and finds the gaps between them.
"""
