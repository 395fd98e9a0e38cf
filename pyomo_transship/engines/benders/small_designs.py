"""Give a small design to HiGHS first, in the strong formulation and with a limit on nodes.

On a few thousand columns a Benders cut costs about as much as on a hundred thousand, while HiGHS often proves such a
design at its root. It needs the variable upper bounds  delivery <= demand * open  for that, which users seldom write.
"""

from __future__ import annotations

from contextlib import closing
from dataclasses import replace

import numpy as np
from scipy import sparse

from pyomo_transship.engines.benders.variable_bounds import strengthened
from pyomo_transship.engines.mip.flow_split import split_off
from pyomo_transship.engines.mip.search_context import SearchContext
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.arrays import Ints
from pyomo_transship.support.graphs import NONE


def try_highs_first(search: SearchContext, sites: Ints) -> None:
    """Offer the incumbent what HiGHS finds within its nodes."""
    strong = strong_formulation(search.program, sites)
    with closing(
        search.sub_mip(strong, is_only_one=True, mip_max_nodes=search.settings.benders.highs_first_nodes)
    ) as reports:
        for report in reports:
            if report.kind != "infeasible":  # That is for the usual steps to prove.
                search.incumbent.offer_bound(report.bound)
            if search.incumbent.is_closed:
                break


def strong_formulation(program: LinearProgram, sites: Ints) -> LinearProgram:
    """Return the program with a row more for each delivery that a site opens. Its plans stay the same."""
    split, indicators = strengthened(split_off(program, sites)[1])
    flows = np.flatnonzero((split.demand != NONE) & (indicators.of_flow != NONE))
    columns = sparse.eye_array(len(program.cost), format="csr")
    room = (
        sparse.diags_array(indicators.most[flows] * split.unit[flows]) @ indicators.members[indicators.of_flow[flows]]
    )
    rows = columns[split.columns[flows]] - room @ columns[sites]
    return replace(
        program,
        entries=sparse.vstack([program.entries, rows], format="csr"),
        row_lower=np.append(program.row_lower, np.full(len(flows), -np.inf)),
        row_upper=np.append(program.row_upper, np.zeros(len(flows))),
    )
