"""Which options HiGHS takes, and which of them would make it solve another problem than the one that is checked."""

from __future__ import annotations

from typing import Any

from pyomo.common.config import Bool

from pyomo_transship.support.deferred import deferred

highspy = deferred("highspy")

_REINTERPRETING = frozenset(
    {
        *("infinite_cost", "infinite_bound", "small_matrix_value", "large_matrix_value"),
        *("user_objective_scale", "user_bound_scale", "objective_bound"),
    }
)
"""These change what the model's numbers mean, or cut plans off."""

_FEASIBILITY_TOLERANCES = {
    "primal_feasibility_tolerance": 1e-7,
    "mip_feasibility_tolerance": 1e-6,
    "kkt_tolerance": 1e-7,
}
"""HiGHS's defaults. A looser tolerance asks for plans that break the constraints."""

_SWITCHES = {"on": True, "off": False, "t": True, "f": False}


def as_highs_option(name: str, value: Any) -> tuple[str, Any] | None:
    """Return the name and the value as HiGHS takes them, or None when it has no such option or refuses the value."""
    highs, name = highspy.Highs(), name.lower()
    highs.silent()
    status, kind = highs.getOptionType(name)
    if status != highspy.HighsStatus.kOk or value is None:
        return None
    convert = {"kBool": _as_switch, "kInt": lambda number: int(float(number)), "kDouble": float}.get(kind.name, str)
    try:
        value = convert(value)
        # Setting log_file would create the file.
        is_taken = name == "log_file" or highs.setOptionValue(name, value) == highspy.HighsStatus.kOk
    except (TypeError, ValueError, OverflowError):
        return None
    return (name, value) if is_taken else None


def changes_the_problem(name: str, value: Any) -> bool:
    """Say whether an option that HiGHS takes is one that no method here obeys."""
    if name in _FEASIBILITY_TOLERANCES:
        return bool(value > _FEASIBILITY_TOLERANCES[name])
    return name in _REINTERPRETING


def _as_switch(value: Any) -> bool:
    word = str(value).lower()
    return _SWITCHES[word] if word in _SWITCHES else Bool(value)
