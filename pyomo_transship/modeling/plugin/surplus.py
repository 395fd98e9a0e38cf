"""Explain an infeasible model in which equalities force supply out of the plants.

The network stands for such supply with a customer that takes the surplus. That customer is none of the user's, so a
shortage there must not be told as one of demand.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyomo_transship.certify.infeasibility.explanation import MEND_HEADING, Wording, explain
from pyomo_transship.certify.tolerances import FEASIBILITY
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.forms.four_index_solution import FourIndexSolution
from pyomo_transship.modeling.recognition import Structure
from pyomo_transship.modeling.recognition.description import ConstraintNames
from pyomo_transship.support.text import number


def explain_model(
    structure: Structure, shortfall: FourIndexSolution, solve: Callable[[FourIndexLP], FourIndexSolution]
) -> str:
    """Why a recognised model has no plan. ``solve`` runs to the end."""
    network, names = structure.problem, ConstraintNames(structure)
    must_ship, is_surplus = structure.must_ship, structure.takes_surplus
    wording = Wording(network, names)
    if not must_ship.any():
        full = np.flatnonzero(structure.must_fill)
        return explain(network, shortfall, names) + (_loosen_too(wording.hubs(full)) if full.size else "")
    forced = wording.supplies(np.flatnonzero(must_ship))

    # Meet the demand that is real, and leave as little surplus as can be.
    costless = network.shortfall()
    least_surplus = solve(replace(costless, penalty=np.where(is_surplus, 1.0, np.inf)))
    if least_surplus.plan is not None:
        left = network.supply - least_surplus.plan.supply_used(network)
        left = np.where(must_ship & (left > FEASIBILITY * network.supply), left, 0.0)
        total = network.supply[must_ship].sum()
        surplus = wording.amount(left.sum(), total)
        return "\n".join(
            [
                f"No plan ships all that must be shipped: at best, {surplus} of the {number(total)} units stay behind.",
                f"- Equalities or fixed flows force out all of {forced}, and that surplus has nowhere to go.",
                MEND_HEADING,
                f"- Ship {surplus} less: {wording.supplies(np.flatnonzero(left), left)}.",
                "- Or write those equalities as limits (<=), and free those flows, so that a surplus may stay.",
            ]
        )
    real = replace(network, demand=np.where(is_surplus, 0.0, network.demand))
    real_shortfall = solve(real).shortfall if is_surplus.any() else shortfall
    assert real_shortfall is not None
    return explain(real, real_shortfall, names) + _loosen_too(forced)


def _loosen_too(limits: str) -> str:
    return (
        f"\nEqualities or fixed flows also use up all of {limits}. "
        "Write those as limits (<=) too, since a mend may leave them a surplus."
    )
