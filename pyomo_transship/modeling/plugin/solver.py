"""The solver in Pyomo's newer interface, ``pyomo.contrib.solver``."""

from __future__ import annotations

import re
import weakref
from functools import cache
from typing import TYPE_CHECKING, Any

from pyomo.common.gc_manager import PauseGC
from pyomo.contrib.solver.common.base import Availability
from pyomo.contrib.solver.common.results import Results

from pyomo_transship.modeling.plugin.options import Config, Options, OptionWarning, as_config, resolve_options
from pyomo_transship.modeling.plugin.persistence import Persistence
from pyomo_transship.support.errors import warn_caller

if TYPE_CHECKING:
    from pyomo_transship.control.settings import Settings
    from pyomo_transship.modeling.plugin.call import Call

NAME = "verkhovskii"


class Verkhovskii(Persistence):
    """Solves a transshipment model by decomposition, and any other that HiGHS can solve by HiGHS.

    Every solve reads the model afresh. All that is kept is the last duals, as a start for the same model.
    """

    CONFIG = Config()
    name = NAME
    _settings: Settings | None = None  # Tests put other tuned values here.

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**as_config(keywords))
        self._last: tuple[weakref.ref[Any], dict[int, float]] | None = None
        _call_class()  # so that the first solve's time is its own

    def __getstate__(self) -> dict[str, Any]:
        """A copy, as sent to another process, starts cold."""
        return {**super().__getstate__(), "_last": None}

    def available(self) -> Availability:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return _version()

    def solve(self, model: Any = None, **keywords: Any) -> Results:
        """Solve a model, or the one of ``set_instance``. The keywords are ``CONFIG``'s, and hold for this call only."""
        keywords = as_config(keywords)
        config = self.config(value=keywords, preserve_implicit=True)
        options = resolve_options(self.config, keywords)
        _warn_of_ignored(options)
        model = self._model_or_instance(model)
        call = _call_class()(self.name, self.version(), self._settings, self._last)
        try:
            with self._edits_applied(model, config.auto_updates):
                return call.run(model, config, options)
        finally:
            self._last = call.last


def _warn_of_ignored(options: Options) -> None:
    reasons = {
        "neither it nor HiGHS has a use for {}": options.ignored,
        "it solves and checks the model as it is written, which HiGHS would not do with {}": options.overruled,
    }
    for reason, names in reasons.items():
        if names:
            why = reason.format("them" if len(names) > 1 else "it")
            warn_caller(f"verkhovskii ignores {', '.join(map(repr, names))}: {why}.", OptionWarning)


def _call_class() -> type[Call]:
    """The methods, and NumPy and SciPy with them, are loaded for the first solver that is made."""
    with PauseGC():  # Imports make many objects and no garbage.
        from pyomo_transship.modeling.plugin.call import Call

    return Call


@cache
def _version() -> tuple[int, ...]:
    from importlib.metadata import version

    return tuple(int(part) for part in re.findall(r"\d+", version("pyomo_transship"))[:3])
