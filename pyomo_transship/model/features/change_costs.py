"""The costs of change: an existing site pays to close, and any other pays to open.

With d the discount, and d = 0 after the last period, a site that opens in period t pays its cost times d[t]. That is
the sum of d[t] - d[t + 1] over the periods in which it is open. So both costs are linear in ``Flows.gates``.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pyomo_transship.model.answers.answer import NetworkAnswer
from pyomo_transship.model.columns import Column
from pyomo_transship.model.features.feature import Feature
from pyomo_transship.model.header_words import words
from pyomo_transship.model.network import EMPTY, SITE_ROLES, STATUSES, NetworkModel
from pyomo_transship.model.source import TableSource
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.deferred import pd

_OPENING_COST = Column(
    "hubs",
    "opening_cost",
    words("openingcost opencost"),
    "amount",
    version=3,
    is_per_period=False,
    unit="money",
    meaning="the cost of opening a site that does not exist yet",
    makes_choice=True,
    description="costs of opening",
)
_COLUMNS = (
    Column(
        "hubs",
        "existing",
        words("existing exists isexisting"),
        "flag",
        version=3,
        default=False,
        is_per_period=False,
        change="existing",
        description="existing sites",
    ),
    _OPENING_COST,
    replace(
        _OPENING_COST,
        name="closing_cost",
        synonyms=words("closing closure close shutdown", "cost"),
        meaning="the cost of closing an existing site",
        description="costs of closing",
    ),
)


class ChangeCostsFeature(Feature):
    columns = (*_COLUMNS, *(replace(column, table="plants", also_in=("supply",)) for column in _COLUMNS))

    @staticmethod
    def read(source: TableSource, network: NetworkModel) -> NetworkModel:
        """A status of existing or candidate says what ``existing`` does, and is then no status."""
        for table in ("plants", "hubs"):
            status = network.values(f"{table}.status")
            if (status < len(STATUSES)).all():
                continue
            choices = network.registry.columns[f"{table}.status"].choices
            of_rows = source.words(table, "status", choices, optional=True)
            flag = source.numbers(table, "existing")
            for word, denial in (("existing", 0), ("candidate", 1)):
                is_denied = (of_rows == choices.index(word)) & (flag == denial)
                source.refuse(table, is_denied, "status", f"the status is {word}, and 'existing' says the opposite")
            existing = network.values(f"{table}.existing") | (status == choices.index("existing"))
            status = np.where(status < len(STATUSES), status, np.int32(EMPTY))
            network = network.with_arrays({f"{table}.existing": existing, f"{table}.status": status})
        return network

    @staticmethod
    def write(network: NetworkModel, tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        """Without ``existing`` beside it, an ``opening_cost`` may be read as a fixed cost."""
        lacking = [name for name in ("plants", "hubs") if "opening_cost" in tables.get(name, ())]
        return {name: tables[name].assign(existing=0.0) for name in lacking if "existing" not in tables[name]}

    def add_columns(self) -> None:
        network = self.network
        for role in SITE_ROLES:
            opening, closing = _costs(network, role)
            self.flows.pay_while_open(role, _steps(network) * (opening - closing))
            self.flows.offset += float(closing.sum() * network.discount[0])

    @staticmethod
    def cost_items(answer: NetworkAnswer) -> dict[str, float]:
        network = answer.network
        items = {"opening": 0.0, "closing": 0.0}
        for role in SITE_ROLES if answer.plan is not None else ():
            assert answer.plan is not None
            opening, closing = _costs(network, role)
            is_open = answer.plan.open_periods(role)
            for item, cost, has_changed in (("opening", opening, is_open), ("closing", closing, ~is_open)):
                items[item] += float((cost * network.discount[has_changed.argmax(axis=0)]) @ has_changed.any(axis=0))
        return items


def _costs(network: NetworkModel, role: str) -> tuple[Floats, Floats]:
    """Return [sites] of what each would pay to open, and of what each would pay to close."""
    existing = network.values(f"{role}s.existing")
    opening, closing = (np.nan_to_num(network.values(f"{role}s.{name}_cost")) for name in ("opening", "closing"))
    return np.where(existing, 0.0, opening), np.where(existing, closing, 0.0)


def _steps(network: NetworkModel) -> Floats:
    """Return [T, 1]: by how much the discount falls after each period."""
    return -np.diff(network.discount, append=0.0)[:, None]
