"""The tuned values of the barrier engine. ``benchmarks/companies.py`` times them."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class FactorSettings:
    """The plan of the Cholesky factor."""

    dense_degree: float = 10.0
    """A row with more neighbours than this many times the root of the count of rows is eliminated last."""

    linking_height: int = 24
    most_linking_columns: int = 500
    """A column in more rows than the first figure is kept out of the normal equations, if there are no more such."""

    operations_per_cell: float = 20.0
    operations_per_front: float = 6_000.0
    operations_per_entry: float = 600.0
    """What these take in an iteration, counted in BLAS's operations: a cell of a front, a front, and an entry of A."""


@dataclass(frozen=True)
class WorkingSetSettings:
    """Which columns rest. These were tuned on lanes, side, echelons, periods and futures."""

    first_mu: float = 0.25
    review_ratio: float = 0.75
    """The working columns are reviewed once μ is below the first figure, and again when it has fallen by the second."""

    columns_per_row: float = 3.0
    least_saving: float = 0.25
    """A review needs so many working columns for each row, and changes nothing unless this share of them can rest."""

    resting_share: float = 0.05
    returning_share: float = 0.3
    """A column rests below the first share. Once one would pass the second, all that would pass the first return."""

    first_share: float = 0.1
    """A column returns with no larger share."""

    overshoot: float = 2.0
    """A step goes at most so many times as far as where a resting column's reduced cost is zero."""


@dataclass(frozen=True)
class PathSettings:
    """The predictor-corrector method. Flows and costs are in units in which an ordinary one is about one.

    The start and the steps were tuned together, for the fewest iterations on small models of the nine families.
    """

    working_set: WorkingSetSettings = WorkingSetSettings()

    # The start
    fitting_sweeps: int = 4
    """The sweeps of proportional fitting that give each column its size."""

    least_flow: float = 0.01
    """No column's size is less."""

    weight_power: float = 0.2
    """A pair's weight is its size to this power. With a power of one, small flows reach their bounds far too soon."""

    first_flow: float = 1.0
    flow_shift: float = 6.0
    """The first point has each flow at the first figure times its size, plus the second, and so is well inside."""

    first_mu: float = 3.5
    cost_share: float = 0.55
    """A flow's first dual makes their product the first figure per unit of weight, and has this share of its cost
    added."""

    never_cost: float = 1e4
    """A column that costs more is taken to carry nothing at the start."""

    least_caution: float = 1e3
    most_caution: float = 1e8
    """A second path starts with a μ that is larger by the largest cost, but by a factor within this range."""

    warm_mu: float = 0.3
    """The first μ of a start from earlier duals."""

    # The steps
    centring_power: float = 2.0
    """σ is the share of μ that the predictor leaves, to this power."""

    short_predictor: float = 0.4
    """A predictor that goes less far says little about its second-order term, which is then scaled down."""

    centrality_correctors: int = 2
    long_step: float = 0.9
    trial_lead: float = 0.3
    product_range: float = 3.0
    """A step that is shorter than the second figure gets up to so many correctors. Each tries a step that is longer by
    the third, and aims its products to within the fourth's factor of the target. They were tuned on weeks and
    recipes."""

    primal_step_share: float = 0.96
    dual_step_share: float = 0.98
    """A step goes these shares of the way to the boundary."""

    projected_share: float = 0.04
    """The share of the variables that a projected step may pass."""

    floor_share: float = 0.2
    """In such a step, a variable keeps this share of its value, or less where μ falls faster."""

    primal_floor: float = 0.3
    dual_floor: float = 0.04
    """Nor does a variable, or a dual, fall so far that its product is below this share of the next μ."""

    projection_patience: int = 5
    patience: int = 12
    """After so many iterations without progress, the steps become plain, and the path is given up."""

    negligible_residual: float = 1e-6
    """Progress is a μ of half the least so far, or such a residual until the least is below this."""

    # The parts
    reads_per_entry: float = 6.0
    """An iteration takes about as long as so many of NumPy's passes over the matrix, which decides the count of
    parts."""

    most_parts: int = 4
    """Each part has its own copy of the top, so there are no more than these, or than one for each Dask worker."""


@dataclass(frozen=True)
class CrossoverSettings:
    """The way from the path to a vertex."""

    first_mu: float = 1e-6
    """The first crossover starts once μ and the residuals are below this."""

    retreat: float = 0.03
    attempts: int = 4
    """After a crossover that fails, μ falls by this factor before the next, and there are so many in all."""

    least_ratio: float = 0.01
    """The crossover frees the columns whose values are above this share of their reduced costs."""

    sifting_rounds: int = 6
    """A crossover fails if columns still gain after so many rounds."""

    least_ties: int = 5_000
    """From so many more columns than rows in the core, a second path finds a basis sooner than the simplex method."""

    cost_perturbation: float = 0.01
    flow_perturbation: float = 1e-6
    perturbed_mu: float = 1e-12
    """That path's costs move by the first figure times the root of μ, and its bounds by the second times the flow. It
    ends at the third. They were tuned on a few families with rounded costs, and on an infeasible company."""

    favoured_per_row: float = 2.0
    """The simplex method then starts with so many columns for each row."""


@dataclass(frozen=True)
class BarrierSettings:
    """When the engine runs. HiGHS's work on a whole LP is counted as columns ** 1.5."""

    factor: FactorSettings = FactorSettings()
    path: PathSettings = PathSettings()
    crossover: CrossoverSettings = CrossoverSettings()

    least_columns: int = 30_000
    """Loading the compiled loops takes about half a second, which a smaller LP does not surely win back."""

    least_columns_of_many: int = 10_000
    """The same for each of the many LPs of a search for integers."""

    small_columns: int = 3_000
    columns_per_row: float = 5.0
    """A model is declined with fewer columns, or if it is below ``least_columns`` with fewer for each row but the
    demands."""

    factor_budget: float = 40.0
    """The operations that one factorisation may take, per unit of HiGHS's work. Public LPs from 58 on were losses."""

    is_insisting: bool = False
    insisting_factor: float = 10.0
    """With the fallback off, the method takes every LP from ``small_columns`` on, with so many times the budget."""
