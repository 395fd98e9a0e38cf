"""Run every solver on one problem, giving a peer no more time than it needs to lose."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

from benchmarks.cases import Case
from benchmarks.measure import measure
from benchmarks.solvers import OURS, PAPER, WARM, Answer, Solver, ours, peers

OUR_LIMIT = 240.0
MARGIN = 1.1
"""A peer may run this much longer than the time to beat."""
SHORTEST_LIMIT = 0.25
AGREEMENT = 1e-6
"""Objectives may differ by this share. The peers' own tolerances are 1e-7 on each row."""

PYOMO_COLUMNS = 100_000
PAPER_COLUMNS = 1_000_000
EXPANDED_COLUMNS = 1_000_000
"""Legs are expanded to routes for HiGHS up to here."""
GLOP_COLUMNS = 300_000
HIGHS_COLUMNS = 2_000_000
"""Beyond this HiGHS takes many minutes."""

_SIZE = ("form", "plants", "products", "hubs", "customers", "routes", "variables", "cost_mib")


def race(case: Case) -> Iterator[Answer]:
    """A row for each solver, as it finishes."""
    first = measure(case, Solver(OURS, ours), OUR_LIMIT)
    facts: Answer = {"problem": case.name, "group": case.group}
    facts |= {name: first[name] for name in _SIZE if name in first}
    yield facts | first | {"solver": OURS}
    if "form" not in facts:
        return
    if case.earlier is not None:
        yield facts | measure(case, Solver(WARM, ours), OUR_LIMIT) | {"solver": WARM}
        return

    def row(solver: Solver, limit: float, reason_to_skip: str | None) -> Answer:
        answer = {"status": "skipped", "note": reason_to_skip} if reason_to_skip else measure(case, solver, limit)
        return facts | answer | {"solver": solver.name, "formulation": solver.formulation}

    too_large = f"over {PAPER_COLUMNS:,} variables" if facts["variables"] > PAPER_COLUMNS else None
    yield row(Solver(PAPER, partial(ours, method="paper")), case.paper_limit, too_large)

    limit = max(case.limit, MARGIN * first["seconds"]) if first["status"] == "optimal" else case.limit
    field = peers(facts["form"], facts["products"])
    field.insert(0, field.pop([solver.name for solver in field].index(case.first_peer)))
    for solver in field:
        answer = row(solver, limit, _reason_to_skip(solver, facts))
        if answer["status"] == "optimal":
            limit = min(limit, max(MARGIN * answer["seconds"], SHORTEST_LIMIT))
        yield answer


def _reason_to_skip(solver: Solver, facts: Answer) -> str | None:
    if facts["form"] == "legs" and solver.formulation == "routes":
        return f"over {EXPANDED_COLUMNS:,} routes" if facts["routes"] > EXPANDED_COLUMNS else None
    most = {"Pyomo highs": PYOMO_COLUMNS, "OR-Tools GLOP": GLOP_COLUMNS}.get(solver.name, HIGHS_COLUMNS)
    return f"over {most:,} variables" if facts["variables"] > most else None


def faults(case: Case, rows: list[Answer]) -> list[str]:
    """What makes the benchmark fail: an error, a status other than optimal, or objectives that disagree."""
    found = []
    reference = None if case.optimum is None else ("the known optimum", case.optimum)
    for row in rows:
        name = row["solver"] + (f" on {row['formulation']}" if row.get("formulation") else "")
        if row["status"] == "optimal":
            reference = reference or (name, row["objective"])
            if not math.isclose(row["objective"], reference[1], rel_tol=AGREEMENT):
                found.append(f"{case.name}: {name} gives {row['objective']!r}, and {reference[0]} {reference[1]!r}")
        elif row["status"] not in ("time-out", "skipped") or row["solver"] in (OURS, WARM):
            found.append(f"{case.name}: {name} ended with '{row['status']}'. {row.get('note', '')}".strip())
    return found
