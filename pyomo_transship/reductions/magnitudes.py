"""The one policy for huge numbers: what counts as huge, and what is done about it.

People write 1e9 or 1e19 for "unlimited" and for "never". Beside ordinary numbers, those defeat the absolute tolerances
of HiGHS, and drown the others in a sum. So no engine is handed one if that can be avoided:

1. A number is judged against the ordinary ones of its kind, never by its absolute size.
2. Where the other data imply a modest value with the same optimum, the number is cut to ``SPARE`` times that value.
   That holds for optional demands (``huge_demands``) and for big Ms (``big_m``, ``conditional_rows``).
3. Otherwise it is relaxed: a limit is left out, and a cost is lowered (``huge_values``). The answer stands if the
   number makes no difference to it, and else the problem is solved again as it was written.
4. Where huge numbers cancel, their difference is worked out exactly, once (``conditional_rows``, ``opposite_ms``,
   ``recentring``).
5. The certificate always reads the original numbers.
"""

HUGE = 1e6
"""A number of more than so many ordinary ones is huge. HiGHS takes a millionth of an integer as zero."""

NEVER = 100 * HUGE
"""A cost of so many times the most that the relaxation pays for anything is cut down to ``HUGE`` times that."""

UNLIMITED = 1e5 * HUGE
"""A limit of so many ordinary flows is left out. In float64, its sum with such a flow keeps five digits of the flow."""

CANCELLING = HUGE**0.5
"""Terms of so many times their sum cancel. Tolerances of 1e-8 on them would reach a tenth of the usual gap."""

BEYOND_A_PLAN = 10 * CANCELLING
"""A column whose ordinary amount costs so many whole plans is cut down to ``CANCELLING`` plans.

HiGHS has proven false bounds where it cost ``HUGE`` plans.
"""

SPARE = 2.0
"""A number is cut to this many times what is needed, so that it cannot bind where it did not."""
