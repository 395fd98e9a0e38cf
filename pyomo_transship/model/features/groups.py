"""The table ``groups``: names for sets of sites, products or periods. ``selection.py`` lets a cell stand for one."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from pyomo_transship.model.columns import TableLayout
from pyomo_transship.model.faults import nearest, quoted
from pyomo_transship.model.features.feature import Feature
from pyomo_transship.model.header_words import words
from pyomo_transship.model.network import EMPTY, NetworkModel, label_series
from pyomo_transship.model.selection import names_in
from pyomo_transship.model.source import FAULTY_CELL, TableSource
from pyomo_transship.support.deferred import pd


class GroupsFeature(Feature):
    tables = (
        TableLayout(
            "groups",
            {"group": words("group"), "member": words("member")},
            required=("group", "member"),
            version=3,
            storage="rows",
            description="groups",
        ),
    )

    @staticmethod
    def read(source: TableSource, network: NetworkModel) -> NetworkModel:
        if not source.count("groups"):
            return network
        group, groups = source.distinct("groups", "group")
        member, names = source.distinct("groups", "member")
        source.refuse("groups", group == EMPTY, "group", "the group is empty")
        source.refuse("groups", member == EMPTY, "member", "the member is empty")
        labels = {str(label): label for label in (*network.periods, *network.labels.product, *network.nodes.names)}
        for code, name in enumerate(groups):
            if str(name) in labels or str(name).casefold() == "each":
                cause = f"{quoted(name)} already means a site, a product, a period or each of them; rename the group"
                source.fault("groups", int(np.argmax(group == code)), "group", cause)
        known = {str(name): name for name in groups} | labels  # A column of mixed names has its numbers as text.
        for code, name in enumerate(names):
            if str(name) not in known and name is not FAULTY_CELL and not source.unreadable:
                source.fault("groups", int(np.argmax(member == code)), "member", _unknown(name, known))
        resolved = [known.get(str(name), name) for name in names]
        rows = pd.DataFrame({"group": label_series(groups, group), "member": label_series(resolved, member)})
        network = network.with_rows("groups", rows[(group != EMPTY) & (member != EMPTY)].reset_index(drop=True))
        for row in np.flatnonzero(rows["member"].isin(groups) & (group != EMPTY)):
            outer, inner = rows.iloc[row]
            if outer in names_in(network, inner) and str(outer) not in labels:
                through = "" if outer == inner else f", through {quoted(inner)}"
                source.fault("groups", int(row), "member", f"the group {quoted(outer)} is inside itself{through}")
        return network


def _unknown(name: Hashable, known: dict[str, Hashable]) -> str:
    meant = nearest(str(name), known)
    hint = "" if meant is None else f"; the nearest known one is {quoted(meant)}"
    return f"unknown member {quoted(name)}: it is no site, product, period or group{hint}"
