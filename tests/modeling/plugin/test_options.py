"""Options and keywords that were written for another solver."""

import warnings

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory

import pyomo_transship as pt
from pyomo_transship.modeling import OptionWarning
from pyomo_transship.modeling.plugin.options import as_dict, resolve_options
from tests.modeling.small import OPTIMUM, knapsack, network, solve

pytestmark = pytest.mark.filterwarnings("error::pyomo_transship.modeling.OptionWarning")


def resolved(options):
    return resolve_options({"solver_options": options})


@pytest.mark.parametrize(
    ("ours", "names"),
    [
        ("time_limit", ["tmlim", "sec", "seconds", "TimeLimit", "timelimit", "CPXPARAM_TimeLimit", "--tmlim"]),
        ("gap", ["mipgap", "MIPGap", "ratio", "ratioGap", "mip_tolerances_mipgap", "mip tolerances mipgap"]),
        ("abs_gap", ["allowableGap", "MIPGapAbs", "mip_tolerances_absmipgap", "mip.tolerances.absmipgap"]),
        ("threads", ["Threads", "THREADS"]),
    ],
)
@pytest.mark.parametrize("value", [2, "2", 2.0, np.int64(2), np.float32(2)])
def test_time_gap_and_threads_are_translated(ours, names, value):
    """Each solver's name sets our option, from any kind of number."""
    assert [getattr(resolved({name: value}), ours) for name in names] == [2] * len(names)


def test_units_and_special_values():
    """GLPK's library counts milliseconds, and some numbers mean "no limit"."""
    assert resolved({"tm_lim": 1500}).time_limit == 1.5
    assert resolved({"sec": -1}).time_limit is None
    assert [resolved({"Threads": count}).threads for count in (0, -1)] == [None, None]


LEFT_OVER = {"nopresol": None, "cuts": "", "Method": 2, "Presolve": 2, "emphasis mip": 1, "TimeLimit": 100}


def in_the_solvers_options(model):
    solver = pyo.SolverFactory("verkhovskii")
    for name, value in LEFT_OVER.items():
        solver.options[name] = value
    return solver.solve(model)


@pytest.mark.parametrize(
    "run",
    [
        in_the_solvers_options,
        lambda m: pyo.SolverFactory("verkhovskii").solve(m, options=LEFT_OVER),
        lambda m: pyo.SolverFactory("verkhovskii").solve(m, solver_options=LEFT_OVER),
        lambda m: pyo.SolverFactory("verkhovskii").solve(
            m, options_string="nopresol cuts= Method=2 Presolve=2 'emphasis mip=1' TimeLimit=100"
        ),
        lambda m: pyo.SolverFactory("verkhovskii", options=LEFT_OVER).solve(m),
        lambda m: SolverFactory("verkhovskii").solve(m, solver_options=LEFT_OVER),
        lambda m: SolverFactory("verkhovskii", solver_options=LEFT_OVER).solve(m),
    ],
)
def test_the_rest_get_one_warning(run):
    """Wherever they are given, one warning at the caller's line names them, and the solve goes on."""
    m = network()
    with pytest.warns(OptionWarning) as caught:
        run(m)
    assert [warning.filename for warning in caught] == [__file__]
    assert "ignores 'Method', 'Presolve', 'cuts', 'emphasis mip', 'nopresol':" in str(caught[0].message)
    assert pyo.value(m.cost) == pytest.approx(OPTIMUM)


def test_real_options_are_not_near_misses():
    """Names that look like ours but are another solver's are only ignored."""
    text = """lpmethod qpmethod NodeMethod SiftMethod dettimelimit TuneTimeLimit NodeLimit MemLimit WorkLimit
        IterationLimit SolutionLimit treelimit memlim itlim timeMode clocktype auxrootthreads threadMode PoolGap
        PoolGapAbs ConcurrentMethod maxNodes gomory gub lift feas mir dual cuts"""
    names = text.split()
    assert resolved(dict.fromkeys(names, 1)).ignored == tuple(sorted(names))
    assert (resolved({"method": 2}).ignored, resolved({"Method": "paper"}).method) == (("method",), "paper")


@pytest.mark.parametrize(
    ("typed", "meant"),
    [("mehtod", "method"), ("time_limt", "time_limit"), ("verfy", "verify"), ("gaps", "gap"), ("treads", "threads")],
)
def test_a_near_miss_is_an_error(typed, meant):
    """A slip in one of our names is not passed over."""
    with pytest.raises(pt.InputError, match=f"'{typed}'.*did you mean '{meant}'"):
        solve(network(), options={typed: 1})


def test_highs_options_reach_the_fallback(capfd, tmp_path):
    """They are silent in a decomposition, and take effect when HiGHS solves the model."""
    options = {"Solve_Relaxation": np.True_, "mip_max_nodes": 1e6, "log_file": tmp_path / "highs.log"}
    assert solve(network(), options=options).solver.method == "accelerated"
    assert not (tmp_path / "highs.log").exists()
    with warnings.catch_warnings(action="ignore", category=pt.FallbackWarning):
        assert solve(knapsack(), options=options).problem.lower_bound == pytest.approx(13.5)
        assert solve(knapsack(), options={"log_to_console": True}).problem.lower_bound == pytest.approx(13)
    assert "Optimal" in (tmp_path / "highs.log").read_text() and capfd.readouterr().out == ""


def test_an_integer_solvers_gap_keeps_the_duals():
    """`mipgap` stops a decomposition early, but not when the model asks for duals, which an early stop lacks."""
    m = pt.build_model(pt.generate("legs", 5, 4, 5, 40), "legs")
    options = {"mipgap": 0.2, "method": "paper"}
    assert solve(m, options=options).solver.verified is None
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert solve(m, options=options).solver.verified == "monolithic" and m.dual


@pytest.mark.parametrize("factory", [pyo.SolverFactory, SolverFactory])
def test_other_solvers_keywords_are_accepted(factory):
    """Neither the factory nor `solve` minds a keyword for a solver that works through files or licences."""
    m = network()
    solver = factory("verkhovskii", executable="some/old/solver", solver_io="python", validate=False, manage_env=True)
    solver.solve(m, keepfiles=True, warmstart=True, io_options={}, save_results=False, timelimit=np.int32(99))
    assert pyo.value(m.cost) == pytest.approx(OPTIMUM)


def test_suffixes_are_patterns():
    """`.*` asks for every suffix, and a name that matches none is refused."""
    results = solve(network(), suffixes=[".*"], load_solutions=False)
    assert results.solution(0).constraint["x9"].keys() == {"Dual", "Slack"}
    with pytest.raises(pt.InputError, match="no suffix 'iis'"):
        solve(network(), suffixes=["iis"])


def test_options_as_text():
    """Quotes hold a value together, or surround the whole text."""
    assert as_dict("'gap=0.1 threads=2'") == {"gap": 0.1, "threads": 2}
    assert as_dict("log_file='my log.txt' nopresol") == {"log_file": "my log.txt", "nopresol": ""}
    assert as_dict(" ") == {}
