"""Send a small problem down the paths that only larger ones take."""

from contextlib import contextmanager

import pytest

from pyomo_transship.engines.four_index import pricing, sampling, stages
from pyomo_transship.engines.four_index import subproblems as blocks
from pyomo_transship.engines.four_index import surrogates as narrowing
from pyomo_transship.parallel import pools as team

_MEDIUM = {(stages, "TINY"): 0, (pricing, "TINY"): 0}
_LARGE = {
    (stages, "_LARGE"): 0,
    (narrowing, "_WORTH_NARROWING"): 1,
    (sampling, "_LEAST"): 2,
    (sampling, "_PER_PLANT"): 0.5,
    (sampling, "_PER_HUB"): 1,
    (blocks, "_ROWS_PER_MODEL"): 12,
    (team, "_WORTH_TWO_SHARDS"): 300,
}
SCALES = {"own": {}, "medium": _MEDIUM, "large": _MEDIUM | _LARGE}


@contextmanager
def as_if(scale):
    """A medium problem gets Newton's method. A large one also a sample, a list, several models and two shards."""
    with pytest.MonkeyPatch.context() as patch:
        for (module, name), value in SCALES[scale].items():
            patch.setattr(module, name, value)
        yield
