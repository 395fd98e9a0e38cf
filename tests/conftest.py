"""Hypothesis profiles. The default is seeded and quick; ``--hypothesis-profile=long`` is the long hunt."""

import gc

from hypothesis import HealthCheck, settings

COMMON = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=25, derandomize=True, **COMMON)
settings.register_profile("long", max_examples=1_200, print_blob=True, derandomize=False, **COMMON)
settings.load_profile("quick")


def pytest_collection_finish():
    """Spare every later garbage collection a walk through all the modules and tests."""
    gc.freeze()
