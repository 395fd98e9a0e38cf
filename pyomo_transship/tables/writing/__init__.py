"""A problem or a result to files: ``targets`` checks the path, ``frames`` makes the tables, ``output`` stores them."""
