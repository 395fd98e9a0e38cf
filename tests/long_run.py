"""The long run: the checks of the property tests, on as many seeded problems as one cares to wait for.

python -m tests.long_run --count 100000
python -m tests.long_run --part 2/10                          # the second tenth of it
python -m tests.long_run --count 10000 --readers              # damaged files instead
python -m tests.long_run --kind wide --first 123 --count 1    # one failure again
"""

import argparse
import math
import resource
import signal
import sys
import time
import traceback
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context

import numpy as np

import pyomo_transship as pt
from pyomo_transship.control.settings import Settings
from tests import huge, reference, scales, test_huge_numbers, test_properties, twists
from tests.api import test_together
from tests.engines.barrier import models as networks
from tests.engines.barrier import test_properties as wide_checks
from tests.engines.benders import test_heuristics as heuristic_checks
from tests.engines.mip import models as designs
from tests.engines.mip import test_properties as design_checks
from tests.model import cases as tables
from tests.model import seeded, test_agreement, test_mend
from tests.modeling import test_huge_numbers as model_checks
from tests.modeling import written_designs
from tests.modeling.plugin import test_designs, test_networks, test_opposite_ms, test_written_designs
from tests.paths import FAILED_ATTEMPT, PATHS, Tracker
from tests.reductions import test_big_m as big_m_checks
from tests.tables import fuzz

SOLVING_SECONDS, READING_SECONDS = 120, 10
"""A case that takes longer counts as a hang."""

READING_BYTES = 2 * 2**30
BATCH = 50


class Draw:
    """The choices of one case. They have a stream of their own, apart from that of the problem's numbers."""

    def __init__(self, seed):
        self._rng = np.random.default_rng([seed, 2])

    def one(self, options):
        return list(options)[self._rng.integers(len(options))]

    def pair(self, options):
        return [str(name) for name in self._rng.choice(list(options), 2, replace=False)]

    def method(self):
        return self.one(["accelerated"] * 7 + ["paper"])


def paper(seed, draw):
    size = draw.one([test_properties.TINY, test_properties.SMALL, test_properties.MEDIUM])
    scale = draw.one(scales.SCALES)
    test_properties.assert_hard_case(
        draw.one(twists.TWISTS), seed, draw.one(reference.FORMS), draw.method(), size, scale
    )


def paper_huge(seed, draw):
    form = draw.one(reference.FORMS)
    scale = draw.one(scales.SCALES)
    test_huge_numbers.assert_solved(huge.huge_arrays(seed, form, draw.pair(huge.HUGE)), form, draw.method(), scale)


def wide(seed, draw):
    size = draw.one([networks.TINY] * 3 + [networks.SMALL] * 3 + [networks.MEDIUM])
    twists, is_disguised = draw.pair(networks.TWISTS), draw.one([True, False])
    settings = draw.one(
        [scales.BARRIER_FOR_ALL, scales.WITH_LINKING_COLUMNS, scales.WITH_CORRECTORS, scales.WITH_RESTING_COLUMNS]
    )
    wide_checks.assert_matches(seed, twists, size, is_disguised, settings)


def wide_by_default(seed, draw):
    size = draw.one([networks.TINY, networks.SMALL])
    wide_checks.assert_matches(seed, draw.pair(networks.TWISTS), size, draw.one([True, False]), Settings())


def wide_huge(seed, draw):
    wide_checks.assert_huge_case(seed, draw.pair(networks.HUGE))


def design(seed, draw):
    size, gap = draw.one([designs.TINY] * 3 + [designs.SMALL]), draw.one([0, 0, 1e-4, 0.02])
    design_checks.assert_hard_case(seed, draw.pair(designs.TWISTS), size, draw.one([True, False]), gap)


def design_heuristics(seed, draw):
    heuristic_checks.assert_small_thresholds_match(seed, draw.one(list(heuristic_checks.KINDS)), draw.one([0, 0, 0.01]))


def design_big_m(seed, draw):
    options = big_m_checks.SIZES, designs.TWISTS, big_m_checks.FORMS, ["accelerated"] * 3 + ["monolithic"]
    big_m_checks.assert_huge_case(seed, *map(draw.one, options))


def design_dear(seed, draw):
    options = huge.SIZES, big_m_checks.SIZES, [True, False], ["accelerated"] * 3 + ["monolithic"]
    big_m_checks.assert_dear_case(seed, *map(draw.one, options))


def table(seed, draw):
    test_agreement.assert_hard_tables(seed, draw.pair(tables.TWISTS), sells=draw.one([None, *tables.SELLING_LIMITS]))


def study(seed, draw):
    seeded.study(seed)


def supply_plan(seed, draw):
    seeded.supply_plan(seed)


def baseline(seed, draw):
    seeded.baseline(seed)


def mend(seed, draw):
    test_mend.assert_mends(seed)


def together(seed, draw):
    test_together.assert_matches_one_mip(seed, draw.one([Settings(), seeded.DECOMPOSING, seeded.DECOMPOSING]))


def plugin_paper(seed, draw):
    test_huge_numbers.assert_solved_as_a_model(huge.huge_arrays(seed, "dense", draw.pair(huge.HUGE)), "dense")


def plugin_styles(seed, draw):
    model_checks.assert_exactly_solved(*model_checks.huge_model(seed))


def plugin_wide(seed, draw):
    test_networks.assert_mixed_case(seed, draw.one([networks.TINY, networks.SMALL]))


def plugin_design(seed, draw):
    test_designs.assert_hard_model(seed, draw.pair(designs.TWISTS))


def written_design(seed, draw):
    size = draw.one([written_designs.SMALL] * 249 + [written_designs.LARGE])
    test_written_designs.assert_written_design(seed, has_defaults=seed % 2 == 0, size=size)


def opposite_ms(seed, draw):
    test_opposite_ms.assert_opposite_ms(seed)


SHARES = {
    paper: 120,
    paper_huge: 140,
    plugin_paper: 80,
    plugin_styles: 150,
    # Matrices
    wide: 130,
    wide_by_default: 20,
    wide_huge: 30,
    plugin_wide: 20,
    # Designs
    design: 25,
    design_heuristics: 50,
    design_big_m: 15,
    design_dear: 7,
    plugin_design: 3,
    written_design: 100,
    opposite_ms: 10,
    # Tables
    table: 35,
    study: 20,
    supply_plan: 20,
    baseline: 10,
    mend: 10,
    together: 5,
}
"""Of a thousand cases. The slow kinds get fewer."""

KINDS = {kind.__name__: kind for kind in SHARES}
READERS = {reader.__name__: reader for reader in fuzz.READERS}


class Hang(BaseException):
    """No handler in the package catches this."""


def _give_up(*_):
    raise Hang("no answer in time")


@cache
def tracker():
    """Each process has one."""
    return Tracker()


def run_case(name, seed):
    if name in READERS:
        signal.alarm(READING_SECONDS)
        resource.setrlimit(resource.RLIMIT_AS, (READING_BYTES, READING_BYTES))
        READERS[name](seed)
    else:
        signal.alarm(SOLVING_SECONDS)
        KINDS[name](seed, Draw(seed))


def run_batch(name, seeds):
    """Returns the kind, the number of cases, their seconds, a report of each failure, the paths and the recoveries."""
    warnings.simplefilter("error", pt.FallbackWarning)
    warnings.simplefilter("error", RuntimeWarning)
    signal.signal(signal.SIGALRM, _give_up)
    paths = tracker()
    failures, started = [], time.perf_counter()
    for seed in seeds:
        try:
            run_case(name, seed)
        except (Exception, Hang):
            failures.append(f"FAILED --kind {name} --first {seed} --count 1\n{traceback.format_exc()}")
        finally:
            signal.alarm(0)
            paths.end_problem()
    return name, len(seeds), time.perf_counter() - started, failures, *paths.take_counts()


def batches(names, first, count):
    """In turns, so that a run that is cut short has had every kind in its share."""
    shares, found = {name: SHARES[KINDS[name]] if name in KINDS else 1 for name in names}, []
    for name, share in shares.items():
        seeds = range(first, first + math.ceil(count * share / sum(shares.values())))
        found += [(at / len(seeds), name, seeds[at : at + BATCH]) for at in range(0, len(seeds), BATCH)]
    return [batch[1:] for batch in sorted(found, key=lambda batch: batch[:2])]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--count", type=int, default=100_000, help="the number of problems")
    parser.add_argument("--first", type=int, default=0, help="the first seed of each kind")
    parser.add_argument("--kind", choices=[*KINDS, *READERS], action="append", help="by default, all")
    parser.add_argument("--readers", action="store_true", help="read damaged files, under a cap on memory")
    parser.add_argument("--part", default="1/1", metavar="K/N", help="run only the Kth of N like parts")
    parser.add_argument("--processes", type=int, help="by default, one per core")
    options = parser.parse_args()
    work = batches(options.kind or (READERS if options.readers else KINDS), options.first, options.count)
    part, parts = map(int, options.part.split("/"))
    work = work[(part - 1) * len(work) // parts : part * len(work) // parts]
    cases, seconds, failed, reached, recovered = (Counter() for _ in range(5))
    with ProcessPoolExecutor(options.processes, get_context("spawn")) as pool:
        for name, count, spent, failures, paths, recoveries in pool.map(run_batch, *zip(*work, strict=True)):
            cases[name] += count
            seconds[name] += spent
            failed[name] += len(failures)
            reached += paths
            recovered += recoveries
            for failure in failures:
                print(failure, flush=True)
    for module, count in recovered.most_common():
        print(f"{count:7,} recoveries in {module}")
    for path in () if options.readers else (*PATHS, FAILED_ATTEMPT):
        print(f"{reached[path]:7,} problems reached {path}")
    for name in cases:
        print(f"{name:18} {cases[name]:7,} problems {seconds[name]:7.0f} s {failed[name]:5} failed")
    print(f"{'all':18} {cases.total():7,} problems {seconds.total():7.0f} s {failed.total():5} failed")
    return int(failed.total() > 0)


if __name__ == "__main__":
    sys.exit(main())
