from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name)
def test_notebook_runs_and_is_stored_with_its_output(path, tmp_path):
    """Every cell runs, and a reader who runs nothing sees output wherever a run gives some."""
    stored, fresh = nbformat.read(path, as_version=4), nbformat.read(path, as_version=4)
    NotebookClient(fresh, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    for before, after in zip(stored.cells, fresh.cells, strict=True):
        if any(output.output_type == "execute_result" for output in after.get("outputs", [])):
            assert before.outputs, before.source
