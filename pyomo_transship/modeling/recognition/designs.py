"""Find what the integer variables of a model stand for."""

from __future__ import annotations

import numpy as np

from pyomo_transship.engines.mip.classification import Design, classify
from pyomo_transship.modeling.reading.matrix import Matrix
from pyomo_transship.modeling.recognition.networks import require_network
from pyomo_transship.support.arrays import Ints
from pyomo_transship.support.errors import StructureError


def find_design(matrix: Matrix) -> Design:
    """Raises ``StructureError`` when its integers are nothing that a network has."""
    design = classify(matrix)
    if not design.has_structure:
        name = matrix.column_name(design.reduction.columns[design.others[0]])
        raise StructureError(f"{name} is integer, but opens no site, chooses no source and is no flow")
    if not len(design.sites) and not len(design.assignments):
        require_network(design.program)
    return design


def design_columns(design: Design) -> dict[str, Ints]:
    """The model's integer columns. One that is fixed, or that a binary carries, has no role."""
    roles = {
        "sites": design.sites,
        "sources": design.assignments,
        "units": design.units,
        "lanes": design.lanes,
        "other": design.others,
    }
    return {role: design.reduction.columns[columns] for role, columns in roles.items()}


def design_rows(design: Design) -> dict[str, Ints]:
    """The model's rows that are demands, balances, other limits, and links to a site or a lane that may open."""
    switches, entries = design.switches, design.program.entries
    is_demand = np.isin(np.arange(entries.shape[0]), switches.origin[switches.is_demand])
    is_link = abs(entries[:, np.append(design.sites, design.lanes)]).sum(axis=1) > 0
    is_mixed = (entries.maximum(0).sum(axis=1) > 0) & (entries.minimum(0).sum(axis=1) < 0)
    role = np.select([is_link, is_demand, is_mixed], ["linking", "demand", "balance"], "limit")
    return {name: design.reduction.rows[role == name] for name in ("demand", "balance", "limit", "linking")}
