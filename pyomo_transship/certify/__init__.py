"""The certificates, for networks and for matrices, and their one scheme of tolerances."""
