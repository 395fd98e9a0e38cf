"""``transship init`` writes an example as tables, and ``transship demo`` solves one."""

from __future__ import annotations

import argparse
import shlex

import pyomo_transship as pt
from pyomo_transship.api.problem import problem_model
from pyomo_transship.commands.console import DONE, show
from pyomo_transship.support.text import counted, number, plain


def init(options: argparse.Namespace) -> int:
    pt.write(pt.example(options.example), options.path, overwrite=options.overwrite)
    path = plain(options.path)
    show(f"Wrote the example to {path}. Edit its tables, then run:\n  transship solve {shlex.quote(path)}")
    return DONE


def demo(options: argparse.Namespace) -> int:
    show(_pyomo_demo() if options.example is None else _example_demo(options.example))
    return DONE


def _example_demo(name: str) -> str:
    problem = pt.example(name)
    advice = f"To edit its tables, run:\n  transship init {name}.xlsx --example {name}"
    size = problem_model(problem).size_in_words()
    return f"The example {name!r}: {size}\n\n{pt.solve(problem).summary()}\n\n{advice}"


def _pyomo_demo() -> str:
    import pyomo.environ as pyo

    problem = pt.example()
    model = pt.build_model(problem)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solver = pyo.SolverFactory("verkhovskii").solve(model, options={"verify": "monolithic", "fallback": False}).solver
    cost = pyo.value(model.total_cost)
    whole = pt.solve(problem, method="monolithic").objective
    if str(solver.termination_condition) != "optimal" or whole is None:
        raise pt.SolveError(f"the example ended as {solver.termination_condition}")
    flows = [flow.value for flow in (*model.flow.values(), *model.direct.values()) if flow.value > 0]
    lines = [
        f"The example: {problem_model(problem).size_in_words()}",
        f"Solved as a Pyomo model of {model.nvariables():,} variables by SolverFactory('verkhovskii')",
        "",
        f"Optimal plan: total cost {cost:,.2f}",
        f"  Delivered  {number(sum(flows))} units on {counted(len(flows), 'route')}",
        f"  Method     {solver.method}, {counted(solver.block_iterations, 'block iteration')}",
        "",
        f"  {'Hub':<10}{'Capacity':>10}{'Used':>10}{'Price':>10}",
    ]
    for hub, limit in model.hub_limit.items():
        values = pyo.value(limit.upper), pyo.value(limit.body), model.dual[limit]
        lines.append(f"  {hub:<10}" + "".join(f"{number(round(value, 2)):>10}" for value in values))
    lines += [
        "  A hub's price is the change in total cost per extra unit of its capacity.",
        "",
        f"The monolithic solve agrees: {whole:,.2f}, a relative difference of {abs(cost - whole) / whole:.1g}",
    ]
    return "\n".join(lines)
