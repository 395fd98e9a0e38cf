"""Objects are told apart in bulk as ``id`` tells them apart."""

import numpy as np
import pytest

from pyomo_transship.modeling.reading.identity import ids_of, number_ids


@pytest.mark.parametrize("count", [0, 1, 4096, 10_000])
def test_ids_are_pythons_own(count):
    """Also across batches, and for objects that NumPy might take for sequences."""
    objects = [[position] for position in range(count)]
    assert ids_of(objects, count).tolist() == list(map(id, objects))


@pytest.mark.parametrize("distance", [16, 2**20], ids=["near", "far apart"])
@pytest.mark.parametrize("count", [0, 1, 5000])
def test_ids_are_numbered_by_first_occurrence(count, distance):
    """The table and the hash table give the numbers that a dictionary does."""
    ids = 4096 + distance * np.random.default_rng(0).integers(900, size=count)
    seen = {}
    expected = [seen.setdefault(one, len(seen)) for one in ids.tolist()]
    numbers, firsts = number_ids(ids)
    assert numbers.tolist() == expected
    assert firsts.tolist() == [expected.index(number) for number in range(len(seen))]
