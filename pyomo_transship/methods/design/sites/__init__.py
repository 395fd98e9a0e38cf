"""Benders' decomposition for the binaries that open sites: a small master over them, and cuts from the flows' prices."""
