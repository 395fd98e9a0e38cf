"""What ``recognize`` returns stands on its own."""

import gc
import pickle

import pytest

import pyomo_transship as pt


@pytest.mark.parametrize("copy", [lambda found: found, lambda found: pickle.loads(pickle.dumps(found))])
def test_a_recognition_outlives_other_references_to_its_model(copy):
    """It still names its constraints after a collection of garbage, and so does a pickled copy."""
    found = copy(pt.recognize(pt.build_model(pt.example(), "legs")))
    gc.collect()
    assert "hub_limit" in str(found)
    assert found.constraints["capacity"][0].name.startswith("hub_limit[")
