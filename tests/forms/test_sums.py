"""On seeded problems of every kind, the tables add up, and reach the summary and the saved result."""

import json
import re

import numpy as np
import pytest

import pyomo_transship as pt
from tests.model.test_agreement import assert_adds_up

FORMS = ("dense", "legs", "listed")
FAMILIES = ("uniform", "routes", "lanes", "side", "echelons", "periods", "design")


def seeded(kind, seed):
    """The paper's forms have direct routes, weights, and too little supply for a demand with penalties."""
    if kind in FAMILIES:
        return pt.generate(kind, 3, 2, 5, 8, seed=seed)
    random = np.random.default_rng(seed).uniform
    limits = random(5, 15, (3, 2)), random(5, 15, 4), random(2, 9, (2, 6))
    extras = {"direct": random(8, 30, (3, 2, 6)), "weight": random(0.5, 2, 2), "penalty": random(15, 40, (2, 6))}
    extras |= {"plants": list("ABC"), "hubs": list("hijk"), "customers": list("uvwxyz")}  # a name is one site
    if kind == "legs":
        return pt.Problem.from_legs(*limits, random(1, 9, (3, 2, 4)), random(1, 9, (2, 4, 6)), **extras)
    cost = random(2, 18, (3, 2, 4, 6))
    if kind == "dense":
        return pt.Problem(*limits, cost, **extras)
    kept = random(size=cost.shape) < 0.5
    return pt.Problem.from_routes(*limits, (*np.nonzero(kept), cost[kept]), **extras)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", FORMS + FAMILIES)
def test_the_tables_add_up_and_are_shown(kind, seed, tmp_path):
    result = pt.solve(seeded(kind, seed))
    assert result.status == "optimal"
    assert_adds_up(result)

    summary = result.summary()
    shown = np.array([float(text.replace(",", "")) for text in re.findall(r"-?\d[\d,]*\.?\d*", summary)])
    assert all(
        np.abs(shown - amount).min() <= max(0.005, 5e-5 * abs(result.objective))
        for amount in result.costs["amount"]
        if amount
    )
    assert "Dearest to serve" in summary
    assert ("\n  Stock " in summary) == (len(result.stock) > 0)
    assert ("Binding limits" in summary) == (result.limits["price"].abs() > 0).any()

    pt.write(result, tmp_path / "plan.json")
    stored = json.loads((tmp_path / "plan.json").read_text())
    for table in ("lanes", "costs", "cost_to_serve", "sites", "stock", "limits", "notes"):
        assert len(stored[table]) == len(getattr(result, table))
    assert sum(row["amount"] for row in stored["costs"]) == pytest.approx(result.objective)
