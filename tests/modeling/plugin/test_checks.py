"""A fault between the user's model and the network cannot pass for an answer."""

from dataclasses import replace

import pyomo.environ as pyo
import pytest

import pyomo_transship as pt
from pyomo_transship.certify.linear_program import Certificate
from pyomo_transship.control.settings import RoutingSettings, Settings
from pyomo_transship.modeling.plugin import routing
from tests.modeling.models import handwritten
from tests.modeling.support import solve

FAULTS = {
    "too much capacity": (lambda net: replace(net, capacity=net.capacity * 2), "breaks constraint room"),
    "too little demand": (lambda net: replace(net, demand=net.demand * 0.999), "breaks constraint order"),
    "too little capacity": (lambda net: replace(net, capacity=net.capacity * 0.9), "duals prove only"),
    "no costs": (lambda net: replace(net, costs=net.costs.free()), "duals prove only"),
    "no supply": (lambda net: replace(net, supply=net.supply * 0.1), "do not prove it infeasible"),
    "a lost lane": (lambda net: replace(net, direct=net.direct + 1000), "variable z.* could lower the cost"),
}


def misread(monkeypatch, fault):
    """Recognise a wrong network. Its answer is right for that network, so the certificate passes."""
    find_structure = routing.find_structure

    def wrongly(matrix, settings):
        structure = find_structure(matrix, settings)
        structure.problem = fault(structure.problem)
        return structure

    monkeypatch.setattr(routing, "find_structure", wrongly)


def model_for(name, flows):
    return handwritten(4, flows=flows, direct=name == "a lost lane")


@pytest.mark.parametrize("name", FAULTS)
def test_the_audit_rejects_a_misread_model(name, monkeypatch):
    """Even with verify="certificate", the answer is checked on the user's own matrix, and nothing is loaded."""
    model = model_for(name, "legs")
    misread(monkeypatch, FAULTS[name][0])
    with pytest.raises(pt.VerificationError, match=FAULTS[name][1]):
        solve(model)
    assert all(x.value is None for x in model.x.values())


@pytest.mark.parametrize("name", FAULTS)
def test_the_monolithic_check_rejects_a_misread_model(name, monkeypatch):
    """With the audit out of the way, the monolithic check catches each fault, since it solves the user's model."""
    for check in ("require_feasible", "require_optimal", "require_infeasible"):
        monkeypatch.setattr(Certificate, check, lambda *_: None)
    misread(monkeypatch, FAULTS[name][0])
    assert solve(model_for(name, "legs")).solver.verified == "certificate"
    with pytest.raises(pt.VerificationError, match="monolithic solve"):
        solve(model_for(name, "legs"), verify="monolithic")


def test_auto_checks_small_models_in_full():
    """verify="auto" adds the monolithic solve up to the limit on variables, and not beyond."""
    for limit, verified in ((90, "monolithic"), (89, "certificate")):
        solver = pyo.SolverFactory("verkhovskii")
        solver._settings = Settings(RoutingSettings(cross_check_columns=limit))
        assert solver.solve(handwritten()).solver.verified == verified
