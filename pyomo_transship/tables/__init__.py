"""Problems and results as tables, in files and in DataFrames.

``reading`` goes one way: ``formats`` turns bytes into sheets of cells, ``choosing`` says which table each is, by a
``mapping`` or by ``recognition``, and ``parsing`` turns them into a ``Problem``. ``writing`` goes back. They share
``findings`` and the ``catalogue`` of tables, whose ``schema`` reads a header with ``headings`` and ``vocabulary``.
"""
