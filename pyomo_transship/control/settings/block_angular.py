"""The tuned values of the engine for block-angular programs.

``benchmarks/wide.py`` times them, on the families "lanes", "side", "echelons" and "periods" of ``generate``.
A temperature is a multiple of the cost scale, an ordinary difference between the costs of a demand's deliveries.
"""

from __future__ import annotations

from dataclasses import dataclass

from pyomo_transship.control.settings.smoothing import ContinuationSettings, NewtonSettings


@dataclass(frozen=True)
class StructureSettings:
    """Which block structure is chosen, and whether it pays. HiGHS's work on the whole LP is counted in columns."""

    setup_columns: int = 3_000
    """The fixed work of the decomposition is about that of HiGHS on this many columns. A smaller LP is solved whole."""

    columns_per_row: float = 5
    """Each row that is no demand stays in every restricted LP and Newton system, at the work of this many columns."""

    step_budget: float = 20
    """The operations that a Newton step may take, per columns ** 1.5, which is about how HiGHS's own time grows."""

    cheap_operations_per_column: float = 5_000
    """A Newton step of up to this much work is no reason to look for another partition."""

    schur_operations: float = 4.17e7
    """The operations that one Cholesky factorisation of the linking rows' dense Schur complement may take."""

    @property
    def most_coupled(self) -> int:
        """How many linking rows that Schur complement may have, at rows ** 3 / 3 operations."""
        return int((3 * self.schur_operations) ** (1 / 3))


@dataclass(frozen=True)
class SparseEstimateSettings:
    """The estimate of the duals from the smoothed dual: a hot phase on a sample, then a cold one on restricted LPs."""

    hot: ContinuationSettings = ContinuationSettings(
        NewtonSettings(tolerance=0.02, max_steps=14, max_radius=4e4), cooling=4.0, hottest=1e7, on_failure="continue"
    )
    """The tolerance is per row, in ordinary demands. Failure at ``hottest`` suggests that there is no plan."""

    hottest_in_costs: float = 30.0
    """So does failure at a temperature of this many times the largest cost."""

    cold: ContinuationSettings = ContinuationSettings(
        NewtonSettings(tolerance=0.02, max_steps=7, max_radius=12.0), cooling=4.0, coldest=1e-6, attempts=4
    )
    """Only ties, which keep most demands fractional, take the path as far as ``coldest``."""

    first_temperature: float = 0.5
    """The hot phase begins here."""

    hot_coolings: int = 2
    """The hot phase ends this many cooling steps below the first temperature."""

    least_coolings: int = 4
    """The primal solution counts as sharp no sooner than this many cooling steps below the first temperature."""

    warm_start_temperature: float = 0.01
    """A warm start skips the hot phase, and begins the cold one here."""

    threshold: float = 24.0
    """In temperatures. The cold phase works on the columns whose reduced costs are within this of zero."""

    reach: float = 0.7
    """The columns are chosen anew when a linking row's dual has moved by this share of the threshold."""

    linking_weight: float = 0.2
    """The cold phase also tests the linking rows' Newton decrement alone: an error there costs far more pivots."""

    stalled_share: float = 0.8
    """Cooling has stalled when a temperature leaves this share of the fractional demands."""

    fractional_per_row: float = 3
    fractional_share: float = 0.4
    few_fractional: int = 500
    """The fractional demands are few within any of three limits: per other row, as a share of all, and in number."""

    rows_for_extra_temperature: int = 2_000
    """A pivot's work grows with the blocks' rows. Each factor of ``cooling`` over this many adds a temperature."""

    extra_sharpening: float = 1.5
    """An extra temperature makes the worst errors of the duals only this much smaller."""

    always_coupled: int = 100
    """So many linking rows cost little in the Schur complement. More enter it only when they are tight."""

    tight_dual: float = 0.3
    """In temperatures. An inequality with a dual of this size is a quarter used, and one with less has slack."""

    least_sample: int = 2_000
    least_per_market: int = 24
    """A sample keeps at least so many demands in all, and in an average market."""

    least_per_row: int = 8
    """A row that keeps fewer deliveries than this in the sample is dropped from it."""

    demands_per_row: float = 3
    """An LP with fewer is not sampled: its other rows are no sums over many demands, and may be demands themselves."""


@dataclass(frozen=True)
class BlockAngularSettings:
    """The tuned values of the engine for block-angular programs."""

    structure: StructureSettings = StructureSettings()
    estimate: SparseEstimateSettings = SparseEstimateSettings()

    tiny_columns: int = 150
    """HiGHS solves an LP of up to this many columns in the fixed time of one Newton step, so none is taken."""

    threshold: float = 10.0
    """The first restricted LP has the columns whose reduced costs are within this many of the duals' errors of zero."""

    loose_thresholds: float = 4.0
    """Columns other than deliveries are few and carry much, so their threshold is this many times as large."""

    rows_per_model: int = 800
    """Blocks too small to pay for a HiGHS model of their own share one, up to about this many rows."""

    first_box: float = 8.0
    """The first half-width of the box around the duals, in thresholds."""

    box_growth: float = 16.0
    """A binding box grows by this factor."""

    suspicious_box: float = 1e5
    """In cost scales. Duals that need a box wider than this suggest that no plan exists."""

    columns_per_round: int = 1_000
    """A round of sifting adds all columns that price out if they are no more than this, and otherwise the best."""
