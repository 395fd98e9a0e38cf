"""Without Pyomo's private names the solver is slower, and otherwise the same."""

import re
import subprocess
import sys
from pathlib import Path

import pyomo.version
import pytest

from pyomo_transship.modeling import shortcuts

SHORTCUTS = {name: one for name, one in vars(shortcuts).items() if isinstance(one, shortcuts.Shortcut)}

# Renames private names throughout Pyomo as it is imported, as a later release might.
ANOTHER_PYOMO = r"""
import re, sys, warnings
from importlib.machinery import SourceFileLoader

names = re.compile(rb"\b(%s)\b" % sys.argv[1].replace(" ", "|").encode())
get_code = SourceFileLoader.get_code

def renamed(loader, module):
    if module.startswith("pyomo.") and names.search(source := loader.get_data(loader.path)):
        return loader.source_to_code(names.sub(rb"\1_renamed", source), loader.path)
    return get_code(loader, module)

SourceFileLoader.get_code = renamed

from concurrent.futures import ThreadPoolExecutor
import pyomo.environ as pyo
from pyomo_transship.modeling import shortcuts
from tests.modeling.small import OPTIMUM, knapsack, network, solve

warnings.simplefilter("ignore")
for load in (True, False):
    m = network()
    m.x[1, "north", 1].fix(0)
    m.dual, m.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    results = solve(m, load_solutions=load, options_string="fallback=False")
    if not load:
        m.solutions.load_from(results)
    assert pyo.value(m.cost) == OPTIMUM and m.dual[m.need[0]] == 3 and m.rc[m.x[0, "north", 1]] == 5
    assert not m.x[0, "north", 1].stale
    m.is_open.fix(1)
    m.solutions.store_to(results)
    assert results.solution(0).constraint["need[0]"]["Dual"] == 3
with ThreadPoolExecutor(2) as pool:
    found = pool.map(lambda count: solve(knapsack(), options={"threads": count}).problem.lower_bound, [1, 2] * 3)
    assert set(found) == {13}
print(*(name for name, one in vars(shortcuts).items() if isinstance(one, shortcuts.Shortcut) and one.way is one.public))
"""


@pytest.mark.parametrize("name", SHORTCUTS)
def test_each_shortcut_passes_its_trial(name):
    """On the installed Pyomo no speed is lost in silence."""
    if name in ("FACTORS", "PARTS") and pyomo.version.version_info < (6, 11):
        pytest.skip("these private names are new in Pyomo 6.11")
    assert SHORTCUTS[name].way is SHORTCUTS[name].private


def test_a_pyomo_with_other_private_names():
    """Every shortcut gives way, and values, duals, stored solutions and overlapping fallbacks are as before."""
    names = (
        "_nargs _fixed _domain _lb _ub _l_arg _r_arg _stale _entry _map_results _options_string_to_dict _pyomo_model "
        "_collect_and_clear_import_suffixes _smap _smap_id"
    )
    command = [sys.executable, "-c", ANOTHER_PYOMO, names]
    printed = subprocess.check_output(command, cwd=Path(__file__).parents[2], text=True, timeout=300)
    assert printed.split() == list(SHORTCUTS)


def test_private_names_are_in_one_file():
    """No other file of the plugin reaches for a private attribute of an object that is not the package's own."""
    uses = {
        (path.name, owner)
        for path in Path(shortcuts.__file__).parent.rglob("*.py")
        for owner in re.findall(r"(\w+)\._(?!replace)[a-z]", path.read_text(encoding="utf-8"))
        if owner not in ("self", "problem", "labels")
    }
    assert {name for name, _ in uses} == {"shortcuts.py"}
