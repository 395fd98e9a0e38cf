"""To files: ``targets`` checks the path, the two modules of tables make them, and ``storing`` writes them."""
