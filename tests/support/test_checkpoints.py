"""A time limit ends the setting up of a solve, and nothing outside it."""

import pytest

import pyomo_transship as pt
from pyomo_transship.engines.mip.classification import classify
from pyomo_transship.model.compiler.compiled import Compiled
from pyomo_transship.support.checkpoints import checkpoint, stoppable


def test_classifying_a_design_can_be_dropped_midway():
    program, calls = Compiled(pt.generate("design", 2, 2, 4, 10)._model.network).program, []

    def check():
        calls.append(None)
        if len(calls) == 5:
            raise TimeoutError

    with pytest.raises(TimeoutError), stoppable(check):
        classify(program)
    checkpoint()
    assert len(calls) == 5
