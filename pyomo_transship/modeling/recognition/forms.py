"""Say which form a model has: the paper's, a wider network's or a design's."""

from __future__ import annotations

from typing import Any

from pyomo_transship.engines.block_angular import BlockStructure
from pyomo_transship.engines.mip.classification import Design
from pyomo_transship.modeling.reading.matrix import Matrix, read_matrix
from pyomo_transship.modeling.recognition import BrokenRow, find_structure
from pyomo_transship.modeling.recognition.description import Recognition, describe
from pyomo_transship.modeling.recognition.designs import design_columns, design_rows, find_design
from pyomo_transship.modeling.recognition.networks import find_network, rows_by_role
from pyomo_transship.support.errors import StructureError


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
            return describe(find_structure(matrix))
        except BrokenRow:
            raise
        except StructureError:
            return describe_network(matrix, find_network(matrix))
    except StructureError as obstacle:
        return Recognition(str(obstacle))


def describe_network(matrix: Matrix, blocks: BlockStructure) -> Recognition:
    roles = {role: [matrix.constraints[row] for row in rows.tolist()] for role, rows in rows_by_role(blocks).items()}
    return Recognition(None, "network", None, roles, blocks.partition.block_count, blocks.drawback)


def describe_design(matrix: Matrix, design: Design) -> Recognition:
    roles = {role: [matrix.constraints[row] for row in at.tolist()] for role, at in design_rows(design).items()}
    variables = {role: [matrix.variables[one] for one in at.tolist()] for role, at in design_columns(design).items()}
    return Recognition(None, "design", None, roles, design.blocks.partition.block_count, design.drawback, variables)
