"""The tuned values of Benders' decomposition."""

from __future__ import annotations

from dataclasses import dataclass

from pyomo_transship.control.settings.smoothing import LegCutSettings


@dataclass(frozen=True)
class BendersSettings:
    """Every limit is a count of work and never a time, so the load on a machine cannot change a plan.

    The benchmarks that these values serve are ``benchmarks.design`` and ``benchmarks.minute``. The *cost size* is the
    order of size of the objective, and the *root gap* is the cutoff less the bound at the root.
    """

    highs_first_columns: int = 2_800
    highs_first_nodes: int = 50
    """HiGHS first searches so many nodes of a design with fewer columns. Up to there it won on OR-Library's
    problems."""

    # The accuracy of cuts
    cut_tolerance: float = 0.025
    """An inexact cut may be too low by this share of the root gap."""

    first_root_gap: float = 0.02
    """The root gap that is assumed before the master is solved, as a share of the cost size."""

    most_root_gap: float = 0.015
    """A root gap above this share of the cost size is taken to come from a poor first plan, and is capped."""

    least_root_gap: float = 1e-4
    """The least root gap, as a share of the cost size, when judging whether a plan gains enough to be solved."""

    # The master
    cuts_activated_at_once: int = 5
    """So many violated cuts enter the LP from the pool between two solves."""

    most_cut_age: int = 30
    """A cut that has had no dual for more solves than this is old."""

    old_cut_share: float = 0.25
    """The old cuts go back to the pool when they are more than this share of the LP."""

    least_active_cuts: int = 40
    """An LP with no more cuts than this keeps them all. The master as a MIP gets so many of the newest as well."""

    # Mixed-integer rounding
    covers_rounded: int = 4
    """So many covers, those with the least slack, are tried in a round."""

    rounding_divisors: int = 8
    """So many of the most fractional sites give their coefficient as a divisor."""

    least_rounding_efficacy: float = 0.02
    """A cut is kept if its Euclidean distance from the master's choice is more than this."""

    # Stabilisation
    level_share: float = 0.5
    """The level is this share of the way from the master's bound to the upper value."""

    box_radii: tuple[float, ...] = (0.1, 0.2, 0.4)
    """The half-widths of the boxes that a box step tries."""

    projection_rounds: int = 5
    """The most least-squares problems that one projection solves."""

    projection_rows_per_round: int = 20
    """So many violated cuts join the projection after each of those."""

    # The root
    most_root_cuts: int = 400
    """The most rounds of the cutting-plane loop."""

    in_out_steps: int = 5
    """For so many cuts, the centre moves half way to the master's choice, whatever that costs."""

    least_centre_value: float = 0.04
    least_slow_centre_value: float = 0.15
    """In those steps, a site that is open by less is closed, to make the subproblem smaller; sooner if cuts are
    slow."""

    rounding_lead: float = 1.0
    """Where cuts are slow, each is followed by a rounding while the incumbent is so many level gaps above the
    centre."""

    root_tolerance: float = 0.05
    """The root is solved when its level gap is this share of the root gap."""

    stall_rounds: int = 10
    stall_ratio: float = 0.9
    """The root has stalled when, over so many rounds, the level gap has fallen but kept more than this share."""

    # The tree
    node_benders_rounds: int = 8
    """The most Benders cuts at fractional choices of one node."""

    node_rounding_rounds: int = 2
    """The most rounds of rounding cuts at one node."""

    strong_branching_candidates: int = 6
    """So many sites are tried for a branch, by solving the master for both children of each."""

    least_evaluations: int = 60
    columns_per_evaluation: float = 30.0
    """HiGHS takes over after the first figure, plus (columns / the second) ** 2, evaluations of a choice. On a small
    program an evaluation costs the same whatever the size, and HiGHS's whole search costs a few."""

    infeasible_choices: int = 4
    """After so many infeasible choices without any plan, the whole LP relaxation is checked for feasibility."""

    most_unresolved_choices: int = 12
    """With more whole choices than this whose other integers need a search, HiGHS is better at the whole MIP."""

    # Heuristics
    second_dive_node: int = 8
    dive_spacing: float = 1.8
    """The first dive is at the root, and the second at this node. The later ones follow by this factor."""

    dive_share: float = 0.2
    """The share of the fractional sites that a dive fixes between two cuts."""

    most_neighbours: int = 3_000
    """The most add, drop and swap moves that the master estimates in one step of local search."""

    failed_move_share: float = 0.2
    """Moves that gain nothing may take this share of all calls of the oracle."""

    first_neighbourhood_node: int = 24
    neighbourhood_period: int = 4
    slow_progress: float = 0.06
    """From this node on, every so many nodes search a large neighbourhood, while under this share of the root gap is
    closed."""

    neighbourhood_sites: int = 50
    """So many sites are free in a large neighbourhood."""

    neighbourhood_nodes: int = 300
    """The node limit of HiGHS there."""

    neighbourhood_choices_tried: int = 3
    """So many of HiGHS's last solutions there are evaluated."""

    flip_penalty_decay: float = 0.8
    """The factor, after each neighbourhood, on the penalty for flipping a site of the incumbent."""

    # The oracle for any matrix
    demand_cover: float = 2.5
    """A demand keeps its cheapest deliveries, until those could meet it so many times."""

    gap_per_tolerance: float = 10.0
    """The barrier method stops at a duality gap of so many times the cut's tolerance."""

    elastic_cost: float = 20.0
    """Missing a row costs so many times a high price. The factor applies again whenever that proves too cheap."""

    reads_per_entry: int = 10
    most_shards: int = 2
    """A cut is shared out as if it took so many passes over the matrix, among so many shards, or one for each
    worker."""

    # The oracle for legs. Its temperatures are multiples of an ordinary difference between costs.
    legs: LegCutSettings = LegCutSettings()

    uses_dense_kernel: bool = True
    """Whether networks with one layer of hubs get their duals from dense arrays, which is several times faster."""

    first_cut_temperature: float = 0.025
    """The last temperature of the first cut, which is made before any cost size is known."""

    cut_temperatures: tuple[float, float] = (0.002, 0.05)
    """The range of the last temperature of every later cut."""

    usual_open_share: float = 0.2
    """The cost size is the flows' cost with every site open, plus this share of all fixed costs."""

    first_loss_rate: float = 0.02
    """The first estimate of a cut's error for each unit of temperature, as a share of the cost size."""

    first_calibration: int = 3
    calibration_period: int = 20
    """This cut, and every so many after it, are made again at a lower temperature, to measure the loss rate."""

    tightening_factor: float = 4.0
    """That temperature is lower by this factor."""

    loss_rate_weight: float = 0.4
    """The weight of a new measurement in the geometric moving average of the loss rate."""

    warm_starts: int = 300
    """The duals of so many recent choices are kept."""

    tolerated_failures: int = 3
    """The decomposition gives up when no duals are found in half of the calls, and in so many more."""

    unreachable_demand_cuts: int = 5
    """The most feasibility cuts for single demands that one choice gets."""

    most_block_covers: int = 60
    """Each block of the matrix gets covers of its own, if there are no more blocks than this."""
