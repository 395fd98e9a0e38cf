"""Make the tables of a ``Result`` from what a solve found, for either form of problem."""
