"""What HiGHS, GLPK, CBC, CPLEX and Gurobi call their options, and what Pyomo's interfaces to them take."""

from __future__ import annotations

import re

_SPELLINGS = {
    "method": "method",
    "verify": "verify",
    "fallback": "fallback",
    "gap": "gap rel_gap",
    "abs_gap": "abs_gap",
    "time_limit": "time_limit tmlim sec seconds maxSeconds tilim",
    "threads": "threads thread",
    "client": "client",
}
_INTEGER_GAPS = {
    "gap": "mip_rel_gap mipgap ratio ratioGap mip_tolerances_mipgap epgap",
    "abs_gap": "mip_abs_gap MIPGapAbs allow allowableGap mip_tolerances_absmipgap absmipgap epagap",
}
_OURS = (
    "method",
    "verify",
    "fallback",
    "gap",
    "rel_gap",
    "mip_rel_gap",
    "abs_gap",
    "mip_abs_gap",
    "time_limit",
    "threads",
)

_LOOKALIKES = {"callback", "callbacks", "lap", "treelimit", "tunelimit", "sizelimit"}
"""Other solvers' words that are within a slip of ours."""

WITHOUT_EFFECT = frozenset(
    {
        # Where a solver is, and how it is reached
        *("executable", "validate", "solver_io", "manage_env", "env", "available", "use_signal_handling"),
        # Its files, and how they are written
        *("keepfiles", "solnfile", "file_determinism", "io_options", "writer_config", "labeler", "row_order"),
        *("column_order", "skip_trivial_constraints", "output_fixed_variable_bounds", "include_all_variable_bounds"),
        *("force_objective_constant", "skip_objective_sense", "show_section_timing"),
        *("allow_quadratic_objective", "allow_quadratic_constraint"),
        # Its start, its search and its results
        *("warmstart", "warmstart_file", "priorities", "priorities_file", "select", "save_results"),
        *("treat_fixed_vars_as_params", "only_child_vars"),
    }
)
"""Keywords of other solvers' factories and ``solve``. Scripts pass them to whichever solver they use."""


def _key(name: str) -> str:
    """Return a name without its letter case, its separators and CPLEX's prefixes."""
    return re.sub(r"^cpxparam", "", re.sub(r"[\s._-]", "", name.lower()))


def _by_key(table: dict[str, str]) -> dict[str, str]:
    return {_key(spelling): name for name, spellings in table.items() for spelling in spellings.split()}


_MEANINGS, _INTEGER_MEANINGS = _by_key(_SPELLINGS), _by_key(_INTEGER_GAPS)


def meaning(name: str) -> str | None:
    """Our option of that meaning, if there is one."""
    return _MEANINGS.get(_key(name)) or _INTEGER_MEANINGS.get(_key(name))


def is_integer_gap(name: str) -> bool:
    """Say whether this is a gap that its own solver applies to integer models alone."""
    return _key(name) in _INTEGER_MEANINGS


def near_miss(name: str) -> str | None:
    """Our name that this one misses by a slip, or by two if it is long."""
    key = _key(name)
    if key in _LOOKALIKES:
        return None
    slips, nearest = min((_slips(key, _key(ours)), ours) for ours in _OURS)
    return nearest if slips <= (2 if len(nearest) >= 8 else 1) else None


def _slips(typed: str, meant: str) -> int:
    """Return how many letters must be added, dropped, changed, or swapped with their neighbour."""
    cost = [[max(i, j) for j in range(len(meant) + 1)] for i in range(len(typed) + 1)]
    for i, one in enumerate(typed, 1):
        for j, other in enumerate(meant, 1):
            cost[i][j] = min(cost[i - 1][j] + 1, cost[i][j - 1] + 1, cost[i - 1][j - 1] + (one != other))
            if i > 1 and j > 1 and (one, typed[i - 2]) == (meant[j - 2], other):
                cost[i][j] = min(cost[i][j], cost[i - 2][j - 2] + 1)
    return cost[-1][-1]
