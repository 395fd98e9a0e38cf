"""Libraries are loaded when they are first needed, and every public name is what it was whatever came first."""

import subprocess
import sys

import pytest

SLOW = ["numpy", "scipy", "highspy", "pandas", "openpyxl", "rich", "matplotlib", "dask", "numba"]
SMALL_SCRIPT = """
import pyomo.environ as pyo, pyomo_transship
m = pyo.ConcreteModel()
m.x = pyo.Var([0, 1], bounds=(0, None))
m.supply = pyo.Constraint([0, 1], rule=lambda m, i: m.x[i] <= 4)
m.demand, m.cost = pyo.Constraint(expr=m.x[0] + m.x[1] == 5), pyo.Objective(expr=m.x[0] + 2 * m.x[1])
assert pyo.SolverFactory("verkhovskii").solve(m).solver.method == "accelerated"
"""


def printed(program):
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()[-1]


@pytest.mark.parametrize(
    ("program", "needed"),
    [
        ("import pyomo.environ, pyomo_transship", []),
        ("from pyomo_transship.cli import main; main(['--help'])", []),
        (SMALL_SCRIPT, SLOW[:3]),
        ("import pyomo_transship as pt; pt.solve(pt.generate('legs', 2, 2, 2, 5)).objective", SLOW[:3]),
    ],
    ids=["import", "help", "model", "arrays"],
)
def test_only_what_is_needed_is_loaded(program, needed):
    assert printed(f"{program}\nimport sys; print([name for name in {SLOW} if name in sys.modules])") == str(needed)


def test_a_former_module_does_not_hide_the_function_of_its_name():
    program = "import pyomo_transship.solve, pyomo_transship.example, pyomo_transship as pt"
    assert printed(f"{program}; print(callable(pt.solve), callable(pt.example))") == "True True"


def test_every_public_name_loads_and_is_listed():
    program = "import pyomo_transship as pt; listed = dir(pt); from pyomo_transship import *"
    assert printed(f"{program}; print([x for x in pt.__all__ if x not in listed or x not in globals()])") == "[]"


def test_the_first_solves_may_be_on_several_threads():
    script = SMALL_SCRIPT.replace("assert pyo", "def solve(m): return pyo").replace(' == "accelerated"', "")
    threads = "from concurrent.futures import ThreadPoolExecutor as Pool"
    program = f"{script}{threads}; print(set(Pool(4).map(solve, [m.clone() for _ in range(4)])))"
    assert printed(program) == "{'accelerated'}"
