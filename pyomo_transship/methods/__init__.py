"""The algorithms, and the runner that has their answers proven."""
