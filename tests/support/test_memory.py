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
