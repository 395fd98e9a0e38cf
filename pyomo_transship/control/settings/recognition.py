"""The tuned values that bound the search for a four-index LP in a Pyomo model's matrix."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class RecognitionSettings:
    """A model for which the search gives up is solved on its matrix instead, so these decide only the speed."""

    substitution_rounds: int = 5
    """These are enough for totals of costs, outputs and throughputs that are defined in terms of each other."""

    most_fill_in: int = 3
    """A round of substitution may add this many times the matrix's entries.

    A sum is copied to its variable's other rows, such as a capacity and a balance. Far more copies mean another kind
    of model.
    """

    forcing_rounds: int = 10
    """A closed hub stops its inflow and then its outflow, so presolve needs three or four on a transshipment model."""

    demand_attempts: int = 8
    """With supply, capacity and demand all alike, the choice of demand rows is a colouring, and a guess can fail."""

    most_demand_candidates: int = 6
    """A route has a supply, a capacity, a demand and perhaps a loose copy of each. With more, no search is begun."""

    cover_rounds: int = 50
    """A few rounds of choosing demand rows settle the hubs, and one the rest. This ends it in any other model."""

    most_lane_hubs: int = 100
    """A limit on one lane is a hub with one route. Past this many, the four-index form gains nothing."""

    nodes_per_node: int = 4
    """Products may be padded to this many times the nodes that exist, before small products are joined."""

    cells_per_lane: int = 4
    """An array of costs may have this many cells per lane. About there, it takes more room and time than a list."""
