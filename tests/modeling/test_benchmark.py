import pandas as pd

from benchmarks import plugin


def test_the_benchmark_writes_its_table(tmp_path, monkeypatch):
    """Both solvers run on each model and agree, and a `highs` that runs out of time is shown as a lower limit."""
    monkeypatch.setattr(plugin, "QUICK", [plugin.Case("routes", (2, 2, 3, 4), 1), plugin.Case("legs", (3, 3, 3, 9), 1)])
    assert plugin.main(["--quick", "--out", str(tmp_path)]) == 0
    table = pd.read_csv(tmp_path / "plugin.csv")
    assert table.variables.tolist() == [48, 108] and set(table.objectives) == {"agree"}
    monkeypatch.setattr(plugin, "HIGHS_SECONDS", 0)
    assert plugin.main(["--quick", "--out", str(tmp_path)]) == 0
    table = pd.read_csv(tmp_path / "plugin.csv")
    assert table.speedup.str.startswith(">").all() and set(table.objectives) == {"not compared"}
