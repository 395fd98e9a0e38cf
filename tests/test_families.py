"""The wider families of ``generate``, and the design study that ships with the package."""

import pytest

import pyomo_transship as pt
from pyomo_transship.model.compiler.compiled import Compiled


@pytest.mark.parametrize("family", ["lanes", "side", "echelons", "periods", "design"])
@pytest.mark.parametrize("size", [(1, 1, 1, 1), (2, 2, 2, 5), (3, 2, 4, 8)])
def test_a_family_has_a_plan_at_small_sizes(family, size):
    results = [pt.solve(pt.generate(family, *size, seed=seed, periods=4), "monolithic") for seed in range(3)]
    assert [(result.status, result.notes) for result in results] == [("optimal", [])] * 3


@pytest.mark.parametrize("seed", range(3))
def test_each_familys_own_limits_bind(seed):
    lanes, side, echelons, periods = (
        pt.solve(pt.generate(family, 5, 4, 15, 40, seed=seed, periods=6), "monolithic")
        for family in ("lanes", "side", "echelons", "periods")
    )
    binding = lanes.limits[lanes.limits["price"] < 0]["name"]
    assert set(binding.str[:1]) == {"l", "H"}  # both "lane (from P0 to H0)" and "H0 to C0"
    assert (side.hubs["used"] / side.hubs["capacity"]).min() == pytest.approx(0.7)
    assert set(echelons.hubs[echelons.hubs["price"] < 0]["hub"].str[:1]) == {"D", "H"}
    assert periods.stock["quantity"].sum() > 0


def test_the_cap_on_emissions_binds_for_most_seeds():
    results = [pt.solve(pt.generate("side", 5, 4, 6, 30, seed=seed), "monolithic") for seed in range(10)]
    assert sum(result.limits["price"].item() < 0 for result in results) > 5


@pytest.mark.parametrize(
    ("family", "rows", "columns"),
    [
        ("lanes", 40 + 16 + 6 + 8 + 24, 48 + 320),
        ("side", 40 + 16 + 6 + 8 + 3 + 1, 48 + 320),
        ("echelons", 40 + 20 + 6 + 10, 12 + 32 + 112 + 320),
        ("periods", 12 * (40 + 16 + 6 + 8 + 3) + 11 * 8, 12 * (48 + 320 + 40) + 11 * 16),
        ("design", 40 + 16 + 6 + 8, 48 + 320 + 8),
    ],
)
def test_a_familys_program_has_nothing_to_spare(family, rows, columns):
    assert Compiled(pt.generate(family, 3, 2, 8, 20)._model.network).program.entries.shape == (rows, columns)


def test_a_design_opens_some_hubs_at_about_a_fifth_of_the_cost():
    result = pt.solve(pt.generate("design", 3, 2, 9, 30))
    assert 2 <= result.sites.query("role == 'hub'")["open"].sum() <= 5
    assert 0.1 < result.sites["fixed_cost"].sum() / result.objective < 0.35


def test_the_design_example_chooses_keeps_stock_and_is_reported(tmp_path):
    problem = pt.example("design")
    result = pt.solve(problem, verify="certificate")
    assert (result.status, result.notes, result.demand["unmet"].sum()) == ("optimal", [], 0)
    assert not result.sites["open"].all() and len(result.stock)
    assert list(problem.scenarios) == ["Growth", "Dear fuel", "No Kassel", "Keep Poznan"]
    for words in ("4 periods", "transfer transport", "Open hubs", "closed", "fullest period"):
        assert words in str(result)
    pytest.importorskip("matplotlib")
    pt.write_report(result, tmp_path / "plan.html")
    assert "<summary>Stock" in (tmp_path / "plan.html").read_text(encoding="utf-8")


def test_an_unknown_example_is_refused():
    with pytest.raises(pt.InputError, match="there is no example 'desing'"):
        pt.example("desing")
