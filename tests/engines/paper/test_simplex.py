"""The product-form inverse and the simplex method, apart from any network."""

import numpy as np
import pytest

from pyomo_transship.control.settings.four_index import PaperSettings
from pyomo_transship.engines.paper.inverse import ProductForm
from pyomo_transship.engines.paper.simplex import LexicographicBasis


def test_the_product_form_equals_the_dense_inverse():
    """From both sides, after a factorisation that must swap rows and after each of many updates."""
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(6, 6)) * (1 - np.eye(6))
    inverse = ProductForm.of(matrix)
    for _ in range(25):
        dense, vector = np.linalg.inv(matrix), rng.normal(size=6)
        assert inverse.solve(np.eye(6)) == pytest.approx(dense, abs=1e-9)
        assert inverse.solve_transposed(vector) == pytest.approx(vector @ dense, abs=1e-9)
        direction = inverse.solve(vector)
        position = int(np.abs(direction).argmax())
        matrix[:, position] = vector
        inverse.replace(position, direction)


def test_a_singular_matrix_is_refused():
    """It raises, where it might have divided by zero."""
    with pytest.raises(np.linalg.LinAlgError):
        ProductForm.of(np.array([[1.0, 2.0], [2.0, 4.0]]))


def test_the_inverse_is_renewed_when_long_or_wrong():
    """Factors do not pile up over many pivots, and a spoiled one is noticed at the next."""
    rng = np.random.default_rng(1)
    basis = LexicographicBasis(np.eye(5), np.full(5, 0.2), PaperSettings())
    for pivot in range(100):
        if pivot == 50:
            basis.inverse.replace(0, np.full(5, 2.0))
        basis.enter(rng.dirichlet(np.full(5, 0.3)))
        assert basis.matrix @ basis.weights == pytest.approx(basis.limits, abs=1e-12)
        assert basis.inverse.updates < 40


def test_beales_example_does_not_cycle():
    """E. M. L. Beale's LP of 1955 returns to its first basis for ever when the first tied row leaves."""
    matrix = np.hstack([np.eye(3), [[1 / 4, -8, -1, 9], [1 / 2, -12, -1 / 2, 3], [0, 0, 1, 0]]])
    costs = np.array([0, 0, 0, -3 / 4, 20, -1 / 2, 6])
    basis, basic, seen = LexicographicBasis(np.eye(3), np.array([0.0, 0, 1]), PaperSettings()), [0, 1, 2], set()
    while (reduced := costs - basis.duals(costs[basic]) @ matrix).min() < -1e-12:
        assert frozenset(basic) not in seen
        seen.add(frozenset(basic))
        basic[basis.enter(matrix[:, reduced.argmin()])] = reduced.argmin()
    assert costs[basic] @ basis.weights == pytest.approx(-5 / 4)


def test_a_weight_held_at_zero_leaves_before_it_grows():
    """The plain ratio test would raise it."""
    basis = LexicographicBasis(np.eye(2), np.array([1.0, 0.0]), PaperSettings())
    assert basis.enter(np.array([2.0, -1.0]), np.array([False, True])) == 1
    assert basis.weights.tolist() == [1, 0]
