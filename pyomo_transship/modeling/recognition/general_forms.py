"""Recognise the models that are no four-index LP: a block-angular network, or a design with integer variables.

``engines`` finds the roles of the rows and of the integers. This module refuses what is nothing like a network, and
puts their findings into the user's constraints and variables. ``recognize`` tries all three forms.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from pyomo_transship.control.settings import Settings
from pyomo_transship.engines.interface import Context
from pyomo_transship.engines.mip.classification import Design, classify
from pyomo_transship.engines.partition import LINKING, Partition, find_partition
from pyomo_transship.engines.selection import SelectingEngine
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.modeling.reading.matrix import Matrix, read_matrix
from pyomo_transship.modeling.recognition import BrokenRow, find_structure
from pyomo_transship.modeling.recognition.description import Recognition, describe
from pyomo_transship.reductions.presolve import Presolve
from pyomo_transship.support.arrays import Bools, Ints
from pyomo_transship.support.errors import StructureError

_SMALL = 5
"""A matrix with no more rows, columns or entries per column than this passes for a network's."""

_DENSE = 0.6
"""A flow is in a few rows, so the median column of a network is in less than this share of the rows."""

_TALL = 24
"""The median column of a network also has fewer entries than this."""


def recognize(model: Any) -> Recognition:
    """Say what ``SolverFactory("verkhovskii")`` finds in a Pyomo model, or why it finds nothing, without solving.

    >>> import pyomo.environ as pyo
    >>> import pyomo_transship as pt
    >>> model = pt.build_model(pt.example(), form="legs")
    >>> print(pt.recognize(model))
    3 plants x 4 products x 6 hubs x 22 customers, with costs on legs
      supply    supply_limit (11)
      capacity  hub_limit (6)
      demand    meet_demand (88)
      balance   balance (24)
    >>> model.extra = pyo.Var(domain=pyo.Binary)
    >>> model.total_cost.expr += model.extra
    >>> pt.recognize(model).obstacle
    'variable extra is integer, but opens no site, chooses no source and is no flow'
    """
    try:
        matrix = read_matrix(model)
        if len(matrix.integers):
            return describe_design(matrix, find_design(matrix))
        try:
            return describe(find_structure(matrix, Settings().recognition))
        except BrokenRow:
            raise
        except StructureError:
            return describe_network(matrix, Context.of())
    except StructureError as obstacle:
        return Recognition(str(obstacle))


def describe_network(matrix: Matrix, context: Context) -> Recognition:
    """Describe the blocks of a matrix, or raise ``StructureError`` if it is nothing like a network's."""
    presolved = Presolve(matrix)
    require_network(presolved.problem)
    partition = find_partition(presolved.problem)
    found = rows_by_role(presolved, partition)
    roles = {role: [matrix.constraints[row] for row in rows.tolist()] for role, rows in found.items()}
    return Recognition(None, "network", None, roles, partition.block_count, SelectingEngine().declines(matrix, context))


def describe_design(matrix: Matrix, design: Design) -> Recognition:
    roles = {role: [matrix.constraints[row] for row in at.tolist()] for role, at in design_rows(design).items()}
    variables = {role: [matrix.variables[one] for one in at.tolist()] for role, at in design_columns(design).items()}
    return Recognition(
        None,
        "design",
        None,
        roles,
        find_partition(Presolve(design.flows).problem).block_count,
        design.drawback(Settings()),
        variables,
    )


def require_network(program: LinearProgram) -> None:
    """Raise ``StructureError`` for a matrix that is too dense to be a network's."""
    entries = program.entries
    rows, columns = entries.shape
    height = float(np.median(np.bincount(entries.indices, minlength=columns))) if columns else 0.0
    if min(rows, columns) > _SMALL and height > min(_DENSE * rows, _TALL) and height > _SMALL:
        raise StructureError(f"half of its variables are in {height:.0f} constraints or more, and a flow is in a few")


def rows_by_role(presolved: Presolve, partition: Partition) -> dict[str, Ints]:
    """Return the model's rows that are demands, balances, a block's other limits, and links between blocks."""
    entries, rows = presolved.problem.entries, presolved.rows
    is_mixed = _has_both_signs(entries)
    return {
        "demand": rows[partition.is_demand],
        "balance": rows[partition.is_own & is_mixed],
        "limit": rows[partition.is_own & ~is_mixed],
        "linking": rows[partition.row_block == LINKING],
    }


def find_design(matrix: Matrix) -> Design:
    """Return the roles of a matrix's integers, or raise ``StructureError`` if they have none of a network's."""
    design = classify(matrix)
    if not design.has_structure:
        name = matrix.column_name(design.reduction.columns[design.others[0]])
        raise StructureError(f"{name} is integer, but opens no site, chooses no source and is no flow")
    if not len(design.sites) and not len(design.assignments):
        require_network(design.program)
    return design


def design_columns(design: Design) -> dict[str, Ints]:
    """Return the model's integer columns by role. One that is fixed, or that a binary carries, has no role."""
    roles = {
        "sites": design.sites,
        "sources": design.assignments,
        "units": design.units,
        "lanes": design.lanes,
        "other": design.others,
    }
    return {role: design.reduction.columns[columns] for role, columns in roles.items()}


def design_rows(design: Design) -> dict[str, Ints]:
    """Return the model's rows that are demands, balances, other limits, and links to a site or a lane that may open."""
    switches, entries = design.switches, design.program.entries
    is_demand = np.isin(np.arange(entries.shape[0]), switches.origin[switches.is_demand])
    is_link = abs(entries[:, np.append(design.sites, design.lanes)]).sum(axis=1) > 0
    is_mixed = _has_both_signs(entries)
    role = np.select([is_link, is_demand, is_mixed], ["linking", "demand", "balance"], "limit")
    return {name: design.reduction.rows[role == name] for name in ("demand", "balance", "limit", "linking")}


def _has_both_signs(entries: sparse.csr_array) -> Bools:
    return (entries.maximum(0).sum(axis=1) > 0) & (entries.minimum(0).sum(axis=1) < 0)
