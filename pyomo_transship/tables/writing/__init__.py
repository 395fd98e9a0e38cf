"""To files: ``targets`` checks the path, ``frames`` and ``results`` make the tables, and ``output`` stores them."""
