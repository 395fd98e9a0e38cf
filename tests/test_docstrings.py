"""Every public function and class that a user calls has an example in its docstring, and the example runs."""

import doctest

import pytest

import pyomo_transship as pt

PUBLIC = {name: getattr(pt, name) for name in pt.__all__ if name != "paper"}
PUBLIC |= {f"paper.{name}": getattr(pt.paper, name) for name in pt.paper.__all__}
PUBLIC |= {
    f"Problem.{name}": getattr(pt.Problem, name)
    for name in ("from_legs", "from_routes", "from_tables", "changed", "scenarios")
}
PUBLIC["Result.alternatives"] = pt.Result.alternatives
CALLED = [name for name, item in PUBLIC.items() if not (isinstance(item, type) and issubclass(item, Exception))]


@pytest.mark.parametrize("name", CALLED)
def test_a_public_docstring_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE).run(example)
    assert (failed, attempted > 0) == (0, True)
