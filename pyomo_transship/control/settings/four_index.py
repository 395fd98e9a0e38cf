"""The tuned values of the engines for the four-index LP.

The problems of ``benchmarks/cases.py`` time them, chiefly the families "legs", "routes" and "uniform" of ``generate``.
Work is counted in cost entries read: one pricing pass reads each stored cost once. A temperature or a threshold is a
multiple of the cost scale, an ordinary difference between two routes to a customer, unless its text says otherwise.
"""

from __future__ import annotations

from dataclasses import dataclass

from pyomo_transship.control.settings.smoothing import ContinuationSettings, NewtonSettings


@dataclass(frozen=True)
class DualEstimateSettings:
    """The estimate of the duals from the smoothed dual."""

    continuation: ContinuationSettings = ContinuationSettings(
        NewtonSettings(tolerance=0.2, max_steps=20, rejection_cost=1.0),
        cooling=3.0,
        coldest=1e-7,
        first_max_steps=8,
        hottest=1e8,
        perturb_below=0.002,
    )
    """The tolerance is per row, in average demands. Duals out of reach at ``hottest`` suggest that there is no plan."""

    first_temperature: float = 0.25
    """A cold start begins here, and a warm start no higher."""

    coldest_warm_start: float = 0.002
    """A warm start begins one cooling step above the earlier solve's last temperature, and no lower than this."""

    polished_tolerance: float = 0.012
    """Newton's tolerance before the routes are screened, after which a dual can move only so far."""

    polishing_steps: int = 8
    """The most Newton steps that may be spent on reaching that tolerance."""

    hub_weight: float = 0.2
    """The hub rows' Newton decrement is also tested alone, at this weight: an error there costs far more pivots."""

    barrier: float = 0.2
    """The weight of the logarithmic barrier, in average demands times the temperature."""

    slack_multiplier: float = 0.3
    """In temperatures. The barrier keeps the multiplier of a supply with slack above zero, but below this."""

    diffuse_arcs: float = 6.0
    """The primal solution is diffuse while an average customer effectively uses more arcs than this."""

    stalled_share: float = 0.8
    """Cooling has stalled only if a temperature leaves more than this share of the fractional customers."""

    stalled_entropy: float = 0.2
    """Cooling has stalled only if the logarithm of an average customer's effective arcs falls by less than this."""

    entries_per_fractional: float = 10_000
    """The pivots for one fractional customer cost about as much as this many entries at one more temperature."""

    overhead_in_fractionals: float = 60
    """The interpreter's overhead for one more temperature costs as much as the pivots for this many customers."""

    rows_for_extra_temperature: int = 4_000
    """A pivot's work grows with the supply and hub rows. From this many, one more temperature pays."""


@dataclass(frozen=True)
class SurrogateSettings:
    """The two smaller LPs that stand in for a large one: a sample of its customers, and its screened routes."""

    setup_entries: int = 200_000
    """The fixed work of setting up a surrogate. One is used when a pricing pass over the whole LP reads more."""

    customers_per_plant: float = 2
    demands_per_hub: float = 16
    least_customers: int = 30
    """A sample keeps at least so many customers per plant, demands per hub and customers in all."""

    sparsest_sample: int = 16
    """A sample keeps at least one customer in this many."""

    sample_coolings: int = 2
    """A sample serves until the temperature has fallen this often, or the primal solution is no longer diffuse."""

    screen_at_arcs: float = 2.6
    """The routes are screened once an average customer effectively uses no more arcs than this."""

    screening_threshold: float = 24.0
    """In temperatures. Screening keeps the routes within this of a customer's best, which are two to five."""

    screened_per_customer: int = 16
    """Screening may keep this many routes per customer on average, however many tie."""

    largest_move: float = 2.0
    """In screening thresholds. Duals that move further on the screened routes are thrown away."""

    least_entries_per_demand: int = 50
    """A listed route costs about ten entries of a dense array, so listing five per demand saves nothing below this."""


@dataclass(frozen=True)
class RestrictedLPSettings:
    """The LPs over some of the arcs: the products' subproblems and the crossover."""

    threshold: float = 3.5
    """In last temperatures. An arc is listed when its reduced cost is within this of its customer's best."""

    threshold_when_large: float = 5.0
    """This applies where a further pricing pass would read more than ``SurrogateSettings.setup_entries``."""

    threshold_without_newton: float = 0.3
    """This applies at zero duals, when a Newton step would exceed its budget."""

    threshold_when_tiny: float = 1.2
    """This applies at zero duals to a tiny LP, and lists most of its arcs."""

    threshold_of_tiny_legs: float = 10.0
    """A route needs both of its legs listed."""

    threshold_after_failure: float = 0.1
    """This applies in the column generation that follows a failed estimate."""

    threshold_after_paper: float = 1e-3
    """The paper's master gives optimal duals, at which only ties matter."""

    threshold_when_refined: float = 0.02
    """This applies in the careful attempt, which starts from an earlier attempt's duals."""

    kept_for_crossover: float = 0.6
    """The share of the threshold that the crossover keeps, since its duals start nearer than the subproblems' did."""

    first_box: float = 4.0
    """The first half-width of the box around the duals, in thresholds."""

    box_growth: float = 4.0
    """A binding box grows by this factor."""

    suspicious_box: float = 1e4
    """Duals that need a box wider than this suggest that no plan exists."""

    rows_per_model: int = 1_500
    """Products too small to pay for a HiGHS model of their own share one, up to about this many rows."""


@dataclass(frozen=True)
class DantzigWolfeSettings:
    """The column generation that takes over when Newton's method gives no duals."""

    smoothing: float = 0.5
    """The subproblems are priced this share of the way from the master's duals to the best duals so far."""

    box_growth: float = 2.0
    """The master's box grows by this factor when it binds and the bound has risen or the gap has closed."""

    patience: int = 60
    """The crossover takes over after this many iterations, and two per hub, in which the gap did not halve."""


@dataclass(frozen=True)
class PaperSettings:
    """The revised simplex method on the master of the paper's algorithm."""

    updates_per_factorisation: int = 30
    """Each update adds a factor to every solve, so after this many a new factorisation is cheaper."""

    pivots_per_row: int = 20
    """The most pivots between two solves of the subproblems. A few per row are usual."""

    patience_per_row: int = 50
    """So many iterations in a row may leave the objective where it was. Beyond that, round-off rules the pivots."""

    spare_columns_per_row: int = 20
    """So many columns that left the basis are kept, since pricing them costs far less than the subproblems do."""

    spare_demands: int = 2**23
    """The plans of those columns together hold at most this many demands, which take about 400 MiB."""


@dataclass(frozen=True)
class FourIndexSettings:
    """The tuned values of the engines for the four-index LP."""

    tiny_entries: int = 1_024
    """HiGHS solves an LP of up to this many columns in the fixed time of a few Newton steps, so none are taken."""

    newton_budget: float = 600
    """The operations that a Newton step may take, per entries ** 1.5, which is about how HiGHS's own time grows."""

    least_budgeted_entries: int = 10_000
    """A smaller LP gets the budget of this many entries, for HiGHS's fixed costs."""

    kernel_memory_share: float = 0.25
    """The Gibbs kernels are stored between Newton steps if they fit in this share of the memory."""

    estimate: DualEstimateSettings = DualEstimateSettings()
    surrogates: SurrogateSettings = SurrogateSettings()
    restricted: RestrictedLPSettings = RestrictedLPSettings()
    dantzig_wolfe: DantzigWolfeSettings = DantzigWolfeSettings()
    paper: PaperSettings = PaperSettings()
