"""The labelled network that the tables describe, and the ways between it and tables, linear programs and results.

- ``problem_model`` holds one problem, as a four-index LP if it fits one and otherwise as a ``network.NetworkModel``.
- ``features`` has a file for each thing that the tables can say, and the registry of their ``columns``.
- ``assembly`` makes a network from tables, and ``frames`` makes tables from a network.
- ``compiler`` makes a network's linear program, and ``answers`` makes the tables of a result.
- ``changes`` derives one problem from another, and ``states`` says what a pickle holds.
"""
