"""Choose an engine, and run it until its answer is certified."""
