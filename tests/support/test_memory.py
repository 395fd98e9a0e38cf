"""The memory that work may take is the least of its limits."""

import psutil

from pyomo_transship.support import memory


def test_the_least_limit_counts(tmp_path, monkeypatch):
    """That is the machine's, unless a container states a smaller one."""
    limit = tmp_path / "memory.max"
    monkeypatch.setattr(memory, "_CONTAINER_LIMITS", (limit, tmp_path / "absent"))
    limit.write_text("max\n")
    assert 2**20 < memory.memory_limit() <= psutil.virtual_memory().total
    limit.write_text(f"{2**20}\n")
    assert memory.memory_limit() == 2**20


def test_a_large_working_array_gives_its_memory_back():
    array = memory.scratch((16, 2**20))
    array[:] = 1
    held = psutil.Process().memory_info().rss
    assert (array.shape, array.dtype, array.sum(dtype=float)) == ((16, 2**20), "float32", 2**24)
    del array
    assert psutil.Process().memory_info().rss < held - 2**25
