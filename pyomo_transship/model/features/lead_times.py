"""Lead times: what is sent on a lane arrives a whole number of periods later.

An arc leaves its origin's balance in its own period, and enters its destination's in ``NetworkModel.arrival``.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pyomo_transship.model.columns import Column
from pyomo_transship.model.features.feature import Feature
from pyomo_transship.model.header_words import words
from pyomo_transship.model.network import LANE_TABLES, NetworkModel
from pyomo_transship.model.source import TableSource
from pyomo_transship.support.text import counted

LEAD_TIME = Column(
    "lanes",
    "lead_time",
    words("lead transit", "time") | words("lead transit"),
    "amount",
    version=3,
    default=0.0,
    also_in=tuple(table for table in LANE_TABLES if table != "lanes"),
    description="lead times",
)


def delays_goods(source: TableSource, network: NetworkModel) -> bool:
    """Return whether a column ``lead_time`` is one. Without periods, or where a limit measures it, it is a measure."""
    return bool(network.periods) and "lead_time" not in map(str, source.names(("limits", "measure")))


class LeadTimesFeature(Feature):
    columns = (LEAD_TIME,)

    @staticmethod
    def read(source: TableSource, network: NetworkModel) -> NetworkModel:
        cause = "the lead_time must be a whole number of periods; to have it rounded up, head it 'lead_time (days)'"
        for table in LANE_TABLES if delays_goods(source, network) else ():
            if source.has(table, "lead_time"):
                source.refuse(table, source.numbers(table, "lead_time", 0.0) % 1 != 0, "lead_time", cause)
        return network

    @staticmethod
    def remarks(network: NetworkModel) -> Iterator[str]:
        if not network.uses(LEAD_TIME):
            return
        if count := int(np.count_nonzero((network.values(LEAD_TIME) >= network.period_count) & network.lane_exists)):
            yield (
                f"Nothing can be sent on {counted(count, 'lane')} whose lead_time is {network.period_count} periods "
                "or more, since it would arrive after the last. A lead_time counts periods, and not days."
            )

    @staticmethod
    def faults(network: NetworkModel) -> Iterator[str]:
        if not network.uses(LEAD_TIME):
            return
        if not network.periods or "lead_time" in network.measures:
            yield "a lead_time would delay nothing, since the problem has no periods or a limit measures it"
        if (network.values(LEAD_TIME) % 1).any():
            yield "a lead_time is not a whole number of periods"

    @staticmethod
    def suspects(network: NetworkModel) -> Iterator[tuple[NetworkModel, str]]:
        if network.uses(LEAD_TIME):
            yield (
                replace(network, lanes=network.lanes.drop(columns="lead_time")),
                "The lead times are the cause: goods cannot arrive in time, and without them they could. Give the "
                "hubs opening stock, or goods on their way, in the table stock; or give the demand a late_cost, "
                "so that it may wait.",
            )
