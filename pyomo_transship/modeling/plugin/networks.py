"""Solve a model by its blocks, on its own matrix."""

from __future__ import annotations

import numpy as np

from pyomo_transship.control.monitor import Monitor
from pyomo_transship.driver.programs import INTEGER_GAP, solve_program
from pyomo_transship.engines.block_angular import BlockStructure
from pyomo_transship.engines.mip.classification import Design
from pyomo_transship.modeling.plugin.answer import Answer
from pyomo_transship.modeling.plugin.options import Options
from pyomo_transship.modeling.reading.matrix import Matrix
from pyomo_transship.parallel import choose_executor
from pyomo_transship.support.arrays import Floats


def solve_network_model(
    matrix: Matrix, blocks: BlockStructure, options: Options, monitor: Monitor, start: Floats | None
) -> Answer:
    """``start`` has a guess at the dual of each of the user's constraints."""
    executor = choose_executor(monitor, options.threads, options.client)
    duals = None if start is None else matrix.sign * start
    solution = solve_program(matrix, options.method, options.verify, executor, monitor, duals, blocks)
    return Answer.of(matrix, options.method, solution, monitor)


def solve_design_model(matrix: Matrix, design: Design, options: Options, monitor: Monitor) -> Answer:
    use_integer_gaps(options, monitor)
    executor = choose_executor(monitor, options.threads, options.client)
    plan = start_of(matrix, options)
    solution = solve_program(matrix, options.method, options.verify, executor, monitor, plan=plan, design=design)
    return Answer.of(matrix, options.method, solution, monitor)


def use_integer_gaps(options: Options, monitor: Monitor) -> None:
    """Let every gap that was given count, since with integers a plan within it still has its duals."""
    monitor.gap = INTEGER_GAP if options.gap is None else options.gap
    monitor.abs_gap = options.abs_gap or 0.0


def start_of(matrix: Matrix, options: Options) -> Floats | None:
    """Return the variables' current values if the user asks to start from them, with NaN where there is none."""
    return np.array([one.value for one in matrix.variables], dtype=np.float64) if options.warm_integers else None
