"""Read problems from tables, and write problems and results as tables, in files and in DataFrames.

``reading`` goes one way: ``formats`` turns bytes into sheets of cells, ``choosing`` says which table each is, by a
``mapping`` or by ``recognition``, and ``parsing`` hands them to the model. ``writing`` goes back. They share
``findings`` and the ``schema`` of each table, which reads a header with ``headings`` and ``vocabulary``.
"""
