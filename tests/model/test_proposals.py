"""Proposed places are about as good as many random restarts, and become candidates."""

import numpy as np
import pandas as pd
import pytest

import pyomo_transship as pt
from pyomo_transship.cli import main
from tests.model.typed import TWO_WAYS, problem


def customers(count, seed):
    """Lat, lon and demand, round some towns of unequal size."""
    rng = np.random.default_rng(seed)
    towns = rng.uniform([37, -9], [55, 22], (40, 2))
    places = towns[rng.choice(40, count, p=rng.dirichlet(np.ones(40)))] + rng.normal(0, 0.6, (count, 2))
    return *places.T, rng.lognormal(0, 0.9, count)


def as_problem(lat, lon, demand):
    sites = pd.DataFrame({"name": range(len(lat)), "lat": lat, "lon": lon})
    return pt.Problem([[1]], [], [demand], np.zeros((1, 1, 0, len(lat))), sites=sites)


def kilometres(lat, lon, to_lat, to_lon):
    lat, lon, to_lat, to_lon = map(np.radians, (lat, lon, to_lat, to_lon))
    half = np.sin((lat - to_lat) / 2) ** 2 + np.cos(lat) * np.cos(to_lat) * np.sin((lon - to_lon) / 2) ** 2
    return 2 * 6371 * np.arcsin(np.sqrt(half))


def best_of_restarts(lat, lon, demand, count, restarts):
    """The least total distance that Cooper's alternation finds from random customers."""
    rng, best = np.random.default_rng(1), np.inf
    for _ in range(restarts):
        start = rng.choice(len(lat), count, replace=False)
        places, before = [lat[start] + 0.01, lon[start]], np.inf
        for _ in range(200):
            distances = kilometres(lat[:, None], lon[:, None], *places)
            owner, distance = distances.argmin(axis=1), distances.min(axis=1)
            if demand @ distance > (1 - 1e-5) * before:
                break
            before, pull = demand @ distance, demand / np.maximum(distance, 1e-6)
            places = [
                np.bincount(owner, pull * x, count) / (np.bincount(owner, pull, count) + 1e-12) for x in (lat, lon)
            ]
        best = min(best, before)
    return best


@pytest.mark.parametrize(
    ("size", "count", "restarts"), [(300, 1, 2), (800, 6, 10), pytest.param(5_000, 10, 200, marks=pytest.mark.slow)]
)
def test_the_places_are_as_good_as_random_restarts_and_always_the_same(size, count, restarts):
    lat, lon, demand = customers(size, seed=count)
    places = pt.propose_hubs(as_problem(lat, lon, demand), count)
    total = demand @ kilometres(lat[:, None], lon[:, None], places["lat"].to_numpy(), places["lon"].to_numpy()).min(
        axis=1
    )
    assert total <= 1.01 * best_of_restarts(lat, lon, demand, count, restarts)
    assert (places["demand"] @ places["mean_distance"], places["demand"].sum()) == pytest.approx((total, demand.sum()))
    pd.testing.assert_frame_equal(places, pt.propose_hubs(as_problem(lat, lon, demand), count), check_exact=True)


def test_a_place_may_lie_on_the_date_line():
    place = pt.propose_hubs(as_problem([1, -1, 0, 0], [180, 180, 179, -179], [1, 1, 1, 1]), 1).iloc[0]
    assert (place["lat"], abs(place["lon"])) == pytest.approx((0, 180), abs=1e-2)


@pytest.mark.parametrize(("count", "message"), [(0, "1 or more"), (1.5, "whole number"), (23, "only 22 places")])
def test_a_wrong_count_is_refused(count, message):
    with pytest.raises(pt.InputError, match=message):
        pt.propose_hubs(pt.example(), count)


def test_customers_need_coordinates():
    with pytest.raises(pt.InputError, match="needs coordinates for the customers 'Shop'"):
        pt.propose_hubs(problem(TWO_WAYS), 1)


@pytest.mark.parametrize("name", [None, "study"])
def test_the_command_writes_the_places_as_candidates_that_have_lanes(name, tmp_path, capsys):
    """The first example lists its lanes, and the study has a rate card."""
    pt.write(pt.example(name), tmp_path / "firm")
    assert main(["propose", str(tmp_path / "firm"), "--count", "2", "--out", str(tmp_path / "more")]) == 0
    assert "New hub 2" in capsys.readouterr().out
    more = pt.read(tmp_path / "more")
    assert more.hubs == [*pt.example(name).hubs, "New hub 1", "New hub 2"]
    assert np.isfinite(more.fixed_cost[-2:]).all()
    result = pt.solve(more.changed(open=more.hubs[-2:]), "monolithic", "certificate", gap=0.01)
    assert (result.hubs["used"][-2:] > 0).all()
    assert (
        main(["propose", str(tmp_path / "firm"), "--count", "2", "--out", str(tmp_path / "firm"), "--overwrite"]) == 2
    )
