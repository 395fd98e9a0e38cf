"""How hard a method is to try."""

from enum import Enum, auto


class Effort(Enum):
    """Which attempt at a problem this is."""

    FIRST = auto()  # prices that run far beyond the costs are taken as a sign that there is no plan
    KNOWN_FEASIBLE = auto()  # they are followed
    CAREFUL = auto()  # the numbers defeated the usual stages, so only exactness counts
