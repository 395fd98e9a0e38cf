"""Benders' decomposition for the binaries that open sites: a small master, and cuts from the flows' prices."""
