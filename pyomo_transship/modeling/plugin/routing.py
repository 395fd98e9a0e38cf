"""Take a model's matrix to the method that suits it: a design, the paper's form, or else any network."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from pyomo.common.gc_manager import PauseGC
from pyomo.common.timing import HierarchicalTimer

from pyomo_transship.core.monitor import Monitor
from pyomo_transship.methods.comparison import is_compared
from pyomo_transship.modeling.plugin.answer import Answer
from pyomo_transship.modeling.plugin.decomposition import report_broken_row, solve_structure
from pyomo_transship.modeling.plugin.networks import solve_design_model, solve_network_model
from pyomo_transship.modeling.plugin.options import Options
from pyomo_transship.modeling.reading.confirmation import confirm_reading
from pyomo_transship.modeling.reading.matrix import Matrix
from pyomo_transship.modeling.recognition import BrokenRow, find_structure
from pyomo_transship.modeling.recognition.description import Recognition, describe, describe_design, describe_network
from pyomo_transship.modeling.recognition.designs import find_design
from pyomo_transship.modeling.recognition.networks import find_network
from pyomo_transship.report.log import SolveLog
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.errors import StructureError


class NotWorthIt(Exception):
    """A model could be decomposed, but HiGHS would solve it sooner. The message says why."""


@dataclass
class Routing:
    """One solve. ``start`` has a guess at the dual of each of the user's constraints."""

    model: Any
    matrix: Matrix
    start: Floats | None
    options: Options
    monitor: Monitor
    log: SolveLog
    timer: HierarchicalTimer

    def run(self) -> Answer:
        """Raises ``StructureError`` or ``NotWorthIt`` for a model that HiGHS should have whole."""
        if len(self.matrix.integers):
            return self._as_design()
        try:
            with timed(self.timer, "recognize"):
                structure = find_structure(self.matrix)
        except BrokenRow as broken:
            self._confirm()
            return report_broken_row(broken, self.options, self.monitor)
        except StructureError as obstacle:
            if self.options.method == "paper":
                raise
            return self._as_network(str(obstacle), may_decline=self.options.fallback)
        self._begin(describe(structure), structure.offset)
        try:
            with timed(self.timer, "optimize"):
                return solve_structure(structure, self.options, self.monitor, self.start)
        except StructureError as obstacle:
            # These numbers would trouble HiGHS too, and its answer would have no proof.
            self.log.write(f"The model is solved as a network instead, since {obstacle}.")
            return self._as_network(str(obstacle), may_decline=False)

    def _as_network(self, obstacle: str, may_decline: bool) -> Answer:
        with timed(self.timer, "recognize"):
            blocks = find_network(self.matrix)
        if may_decline and blocks.drawback is not None:
            raise NotWorthIt(
                f"The model is a wider network than the paper's: {obstacle}. "
                f"Decomposing it would not pay, since {blocks.drawback}."
            )
        self._begin(describe_network(self.matrix, blocks), 0.0)
        with timed(self.timer, "optimize"):
            return solve_network_model(self.matrix, blocks, self.options, self.monitor, self.start)

    def _as_design(self) -> Answer:
        matrix, obstacle = self.matrix, f"{self.matrix.column_name(self.matrix.integers[0])} is integer, and not fixed"
        if self.options.method == "paper":
            raise StructureError(obstacle)
        with timed(self.timer, "recognize"):
            design = find_design(matrix)
        if self.options.fallback and design.drawback is not None:
            raise NotWorthIt(
                f"The model is a design: {obstacle}. Decomposing it would not pay, since {design.drawback}."
            )
        self.start = None
        self._begin(describe_design(matrix, design), 0.0)
        with timed(self.timer, "optimize"):
            return solve_design_model(matrix, design, self.options, self.monitor)

    def _begin(self, found: Recognition, offset: float) -> None:
        """``offset`` is what the method's objectives lack of the matrix's."""
        self._confirm()
        matrix, self.monitor.offset = self.matrix, offset
        summary = f"{len(matrix.variables):,} variables and {len(matrix.constraints):,} constraints\n{found}"
        self.log.header(summary, self.options.method, self.start is not None, matrix.sign, offset)

    def _confirm(self) -> None:
        with timed(self.timer, "confirm reading"), PauseGC():
            confirm_reading(self.model, self.matrix, is_compared(self.options.verify, len(self.matrix.variables)))


@contextmanager
def timed(timer: HierarchicalTimer, step: str) -> Iterator[None]:
    timer.start(step)
    try:
        yield
    finally:
        timer.stop(step)
