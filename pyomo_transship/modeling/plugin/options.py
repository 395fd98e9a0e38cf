"""The solver's options, declared once for both of Pyomo's interfaces."""

from __future__ import annotations

import ast
import shlex
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from decimal import Decimal
from numbers import Real
from typing import Any

from pyomo.common.config import Bool, ConfigValue
from pyomo.contrib.solver.common.config import PersistentBranchAndBoundConfig

from pyomo_transship.driver.registry import check_options, methods
from pyomo_transship.modeling.plugin import spellings
from pyomo_transship.modeling.plugin.highs_options import as_highs_option, changes_the_problem
from pyomo_transship.support.errors import InputError

WARM_INTEGERS = "warmstart_discrete_vars"

_DECLARED = ("method", "verify", "fallback", "gap", "abs_gap", "time_limit", "threads", "rel_gap", "client")

_DESCRIPTIONS = {
    "method": f"One of {', '.join(map(repr, methods()))}.",
    "verify": "'certificate' proves the answer from its duals, 'monolithic' also solves the whole model and compares, "
    "and 'auto' is 'monolithic' for small models.",
    "fallback": "Whether a model without the structure goes whole to HiGHS, with a warning, or raises StructureError.",
    "gap": "Stop at a plan whose objective is within this share of the bound. The same as rel_gap.",
    "client": "A dask.distributed.Client, whose workers then solve the blocks.",
}


class OptionWarning(UserWarning):
    """Some options mean nothing here, or would change the problem, so the solve goes on without them."""


@dataclass(frozen=True)
class Options:
    """The checked options of one solve."""

    method: str = "accelerated"
    verify: str = "auto"
    fallback: bool = True
    gap: float | None = None
    abs_gap: float | None = None
    time_limit: float | None = None
    threads: int | None = None
    client: Any = None
    warm_integers: bool = False
    for_highs: Mapping[str, Any] = field(default_factory=dict)  # HiGHS's own, for the fallback
    is_relaxed: bool = False  # HiGHS's solve_relaxation, which every method obeys
    ignored: tuple[str, ...] = ()  # those that mean nothing here
    overruled: tuple[str, ...] = ()  # those of HiGHS that would change the problem
    integer_gaps: frozenset[str] = frozenset()  # those of gap and abs_gap that were given as an integer solver's

    def keeping_duals(self) -> Options:
        """An integer solver's gap never costs a linear program its duals, and an early stop here would."""
        unset: dict[str, Any] = dict.fromkeys(self.integer_gaps)
        return replace(self, **unset)


class Config(PersistentBranchAndBoundConfig):
    """The options of Pyomo's ``highs``, and this solver's."""

    def __init__(self, *args: Any, **keywords: Any) -> None:
        super().__init__(*args, **keywords)
        for name, description in _DESCRIPTIONS.items():
            self.declare(name, ConfigValue(default=getattr(Options, name), description=description))
        self.declare(
            WARM_INTEGERS,
            ConfigValue(False, Bool, "Whether an integer model starts from the current values. The same as warmstart."),
        )


def as_config(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keywords of any solver's factory or ``solve``, as those of ``Config``."""
    kept = {name: value for name, value in keywords.items() if name not in spellings.WITHOUT_EFFECT}
    if (seconds := kept.pop("timelimit", None)) is not None:
        kept["time_limit"] = seconds
    if keywords.get("warmstart"):
        kept[WARM_INTEGERS] = keywords["warmstart"]
    given = [as_dict(kept.pop(name, None)) for name in ("solver_options", "options", "options_string")]
    if any(given):
        kept["solver_options"] = {name: value for options in given for name, value in options.items()}
    return kept


def as_dict(options: str | Mapping[str, Any] | None) -> dict[str, Any]:
    """Options from a mapping, or from text such as ``"gap=0.01 nopresol"``."""
    if not isinstance(options, str):
        return dict((options or {}).items())
    words = shlex.split(options)
    if len(words) == 1 and options.strip()[0] in "'\"" and options.strip()[-1] == options.strip()[0]:
        words = shlex.split(words[0])  # a shell may leave its quotes around the whole text
    return {name: _literal(text) for name, _, text in (word.partition("=") for word in words)}


def resolve_options(*layers: Mapping[str, Any]) -> Options:
    """Each layer is a solver's configuration or a call's keywords. Later layers win, and so do ``solver_options``.

    Raises:
        InputError: naming a wrong value, or a near miss of one of our names.
    """
    chosen: dict[str, Any] = {}
    spelled: dict[str, str] = {}
    for_highs: dict[str, Any] = {}
    ignored: set[str] = set()
    overruled: set[str] = set()
    for given, value in _given(layers):
        name = spellings.meaning(given)
        if name == "method" and isinstance(_number(value), float):  # Gurobi numbers its methods
            ignored.add(given)
        elif name is not None:
            if value is not None:
                chosen[name], spelled[name] = _converted(name, given, value), given
        elif taken := as_highs_option(given, value):
            if changes_the_problem(*taken):
                overruled.add(given)
            else:
                for_highs.update([taken])
        elif meant := spellings.near_miss(given):
            raise InputError(f"{given!r} is not an option of verkhovskii; did you mean {meant!r}?")
        else:
            ignored.add(given)
    for layer in layers:
        if WARM_INTEGERS in layer:
            chosen["warm_integers"] = Bool(layer[WARM_INTEGERS])
    integer_gaps = frozenset(name for name, given in spelled.items() if spellings.is_integer_gap(given))
    options = Options(
        **chosen,
        is_relaxed=for_highs.pop("solve_relaxation", False),
        for_highs=for_highs,
        ignored=tuple(sorted(ignored)),
        overruled=tuple(sorted(overruled)),
        integer_gaps=integer_gaps,
    )
    check_options(options.method, options.verify, options.gap or 0.0, options.time_limit, options.threads)
    return options


def _given(layers: tuple[Mapping[str, Any], ...]) -> Iterator[tuple[str, Any]]:
    for layer in layers:
        yield from ((name, layer[name]) for name in _DECLARED if name in layer)
        yield from ((str(name), value) for name, value in (layer.get("solver_options") or {}).items())


def _converted(name: str, given: str, value: Any) -> Any:
    """Return the value of our option ``name``, which the user spelled as ``given``."""
    if name in ("method", "verify", "client"):
        return value
    if name == "fallback":
        try:
            return Bool(value)
        except (TypeError, ValueError):
            raise InputError(f"{given} is {value!r}; it must be True or False") from None
    number = _number(value)
    if name == "threads":
        if number in (0, -1):  # other solvers' words for "choose for me"
            return None
        return int(number) if isinstance(number, float) and number.is_integer() else value
    if number == -1 and given.lower() in ("sec", "seconds"):  # CBC's word for no limit
        return None
    if number is None or not number >= 0:
        raise InputError(f"{given} is {value!r}; it must be a number, zero or more")
    return number / 1000 if given.lower() == "tm_lim" else number  # GLPK's library counts milliseconds


def _number(value: Any) -> float | None:
    """A command line or a configuration file gives every value as text."""
    if isinstance(value, Real | Decimal | str):
        with suppress(ValueError):
            return float(value)
    return None


def _literal(text: str) -> Any:
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError):
        return text
