"""The tuned values of the heuristics for programs with integers."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class MipSettings:
    """Every limit is a count of work and never a time, so the load on a machine cannot change a plan.

    The benchmarks that these values serve are the single sourcing and the whole units of ``benchmarks.minute``.
    """

    few_other_integers: int = 10
    """The engine declines a program with more fixed charges on lanes than this, or more integers of no known role."""

    highs_gap_share: float = 0.99
    """HiGHS is asked for this share of the gap, since its plan may cost a little more once it is made exact."""

    most_outer_relaxations: int = 100
    """So many nodes on which HiGHS fails are bounded by their LP relaxations, before the search ends in an error."""

    sub_mip_nodes: int = 200
    """The node limit of HiGHS in a neighbourhood."""

    # Single sourcing by gates
    least_relaxed_gates: int = 10_000
    """With so many gates, the LP relaxation takes far longer than that without the rule, and is hardly tighter."""

    first_sourcing_moves: int = 16
    sourcing_rounds: int = 8
    """Local search first moves so many customers at once, and solves the flows so many times."""

    # RENS
    first_rens_width: int = 300
    """The first neighbourhood frees so many integers that rest at a bound, and as many continuous columns."""

    rens_growth: int = 3
    """The factor by which each neighbourhood is wider than the one before."""

    rens_root_rounds: int = 500
    """HiGHS's rounds of cuts and dives at the root of a neighbourhood. 2,400 free columns were seen to need 420."""

    first_plan_root_rounds: int = 50
    """The same, where only a first plan is wanted. HiGHS has then about finished its cuts and its own heuristics."""

    # Local search over assignments
    least_assignment_binaries: int = 900
    """The search needs so many binaries. Fewer are no more than a second RENS neighbourhood, which HiGHS can take."""

    options_per_hub: int = 100
    """So many unused assignments to each hub are candidates. A move looks at about the square of this many pairs."""

    penalty_rounds: int = 60
    """The most local minima that are visited."""

    descent_passes: int = 30
    """The most passes over the hubs on the way to one local minimum."""

    penalty_growth: float = 2.0
    """The factor on the penalty of a hub that is overloaded at a local minimum."""

    penalty_decay: tuple[float, float] = (0.1, 0.6)
    """The range of the random factor on each penalty at a feasible local minimum."""

    assignment_gap_share: float = 0.6
    """The search ends at this share of the gap asked for, since the flows cost a little more than their duals say."""

    # Large-neighbourhood search over assignments
    exchange_pool: int = 900
    """The unused integers of least reduced cost that may be freed. The search needs twice as many integers."""

    exchange_widths: tuple[int, ...] = (30, 45, 70, 100)
    """How many of the pool a neighbourhood frees. The next width follows when one has stopped gaining."""

    exchange_patience: int = 8
    """A width has stopped gaining after so many rounds in a row without a gain."""

    least_exchange_gain: float = 0.01
    """A round has gained when it closes this share of the gap."""

    exchange_distance_weights: tuple[int, ...] = (3, 25, 75)
    """How many ranks in the pool one step of distance is worth, drawn in each round. Few allow a long chain of hubs."""
