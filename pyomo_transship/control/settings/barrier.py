"""The tuned values of the barrier engine. ``benchmarks/companies.py`` times them."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class FactorSettings:
    """The plan of the Cholesky factor."""

    dense_degree: float = 10.0
    """A row with more neighbours than this many times the root of the count of rows is eliminated last."""

    widest_panel: int = 64
    """A supernode has at most so many columns. BLAS is at speed from there, and the diagonal block stays cheap."""

    zero_share: float = 0.15
    """The share of a panel that may be zeros."""


@dataclass(frozen=True)
class PathSettings:
    """The predictor-corrector method. Flows and costs are in units in which an ordinary one is about one."""

    fitting_sweeps: int = 6
    """The sweeps of proportional fitting that give each column its size."""

    least_flow: float = 0.01
    """No column's size is less."""

    weight_power: float = 0.3
    """A pair's weight is its size to this power. With a power of one, small flows reach their bounds far too soon."""

    first_flow: float = 3.0
    flow_shift: float = 1.0
    """The first point has each flow at the first figure times its size, plus the second, and so is well inside."""

    first_mu: float = 30.0
    """The first products of variables and duals, per unit of weight."""

    never_cost: float = 1e4
    """A column that costs more is taken to carry nothing at the start."""

    centring_power: float = 3.0
    """σ is the share of μ that the predictor leaves, to this power."""

    short_predictor: float = 0.03
    """A predictor that goes less far says little about its second-order term, which is then scaled down."""

    step_share: float = 0.95
    """A step goes this share of the way to the boundary."""

    long_step: float = 0.8
    """A step of this length needs no centrality corrector."""

    step_ambition: float = 0.3
    """A centrality corrector aims at a step that is longer by this much."""

    product_spread: float = 10.0
    """It moves the products that would be further than this factor from their targets."""

    least_gain: float = 0.05
    """No corrector follows one that added less to the primal and dual lengths together."""


@dataclass(frozen=True)
class BarrierSettings:
    """When the engine runs, and when it crosses over. HiGHS's work on a whole LP is counted as columns ** 1.5."""

    factor: FactorSettings = FactorSettings()
    path: PathSettings = PathSettings()

    least_columns: int = 100_000
    """Loading the compiled loops takes over half a second, which a smaller LP does not surely win back."""

    columns_per_row: float = 4.0
    """With fewer, the smoothed dual's working set is nearly the whole LP, so no blocks are looked for."""

    factor_budget: float = 60.0
    """The operations that one factorisation may take, per unit of HiGHS's work."""

    corrector_operations: float = 1_000.0
    """An iteration may take one centrality corrector, and a second if its factor has so many operations per column."""

    crossover_mu: float = 1e-5
    """The first crossover starts below this μ, and with no more than this share of the first residuals left."""

    crossover_retreat: float = 0.01
    crossovers: int = 3
    """After a crossover that fails, μ falls by this factor before the next, and there are so many in all."""

    least_ratio: float = 0.01
    """The crossover frees the columns whose values are above this share of their reduced costs."""

    patience: int = 12
    """The path is given up after so many iterations in which neither μ nor the residuals reach half their least."""
