"""Judge whether the names in a sheet bear out a reading of it: plants send, customers receive, and hubs do both."""

from __future__ import annotations

from collections.abc import Sequence

from pyomo_transship.model import header_words
from pyomo_transship.tables.parsing.calendar.conventions import are_periods
from pyomo_transship.tables.parsing.matrices import margins
from pyomo_transship.tables.parsing.table import Table
from pyomo_transship.tables.schema import LANE_TABLES, LEG_TABLES, SCHEMAS

_HOMES = {"supply": "plant", "hubs": "hub", "demand": "customer"}
_ROLES = _HOMES | {"plants": "plant", "customers": "customer", "stock": "hub"}
_WORDS = {"plant": header_words.PLANT, "hub": header_words.HUB, "customer": header_words.CUSTOMER}


class Roles:
    """What is known of the names: from the ``settled`` tables, and from ``everything`` that may be a table."""

    def __init__(self, settled: Sequence[Table], everything: Sequence[Table]) -> None:
        self.known: dict[str, set[str]] = {role: set() for role in _WORDS}
        for table in settled:
            if table.name in _HOMES:
                self.known[_HOMES[table.name]].update(table.columns[_HOMES[table.name]].names)
        self.everything = everything
        self.origins: set[str] = set()
        self.destinations: set[str] = set()
        for table in everything:
            if table.name in LANE_TABLES and (table.matrix is None or self._joins_sites(table)):
                ends = [table.columns[end].names for end in SCHEMAS[table.name].matrix]
                self.origins.update(*ends[:-1])
                self.destinations.update(*ends[1:])
        if not self.known["hub"]:
            self.known["hub"] = (self.origins & self.destinations) - self.known["plant"] - self.known["customer"]

    def bear_out(self, table: Table) -> bool:
        if table.name in LANE_TABLES:
            return self._fits_lanes(table)
        if table.name in _ROLES:
            return self._fits_sites(table, _ROLES[table.name])
        if table.name == "products":
            return self._is_elsewhere(table, "product", ("product",)) or table.columns["product"].heading.key != "name"
        return True

    def _is_elsewhere(self, table: Table, column: str, columns: Sequence[str]) -> bool:
        """Return whether another sheet has one of a column's names, in one of some columns."""
        names = set(table.columns[column].names)
        others = (other for other in self.everything if other.sheet is not table.sheet)
        return any(names.intersection(o.columns[c].names) for o in others for c in columns if c in o.columns)

    def _joins_sites(self, table: Table) -> bool:
        """Return whether a matrix has names of sites both down its side and across its top."""
        sides: set[str] = set()
        for other in self.everything:
            if other.sheet is not table.sheet:
                firsts = [name for name in ("plant", "hub", "customer", "from", "to", "name") if name in other.columns]
                across = other.matrix.across if other.matrix else None
                sides.update(*(other.columns[name].names for name in firsts if name != across))
        return all(sides.intersection(table.columns[end].names) for end in SCHEMAS[table.name].matrix)

    def _fits_lanes(self, table: Table) -> bool:
        if len(margins(table)) == 2:
            return True
        if table.matrix is not None and not self._joins_sites(table):
            return False
        if table.name not in LEG_TABLES:
            return True
        roles = SCHEMAS[table.name].matrix
        if all(self._is_stated(table, role) for role in roles):
            return True
        ends = [set(table.columns[role].names) for role in roles]
        orders = [ends, ends[::-1]] if table.matrix is not None and table.matrix.down else [ends]
        return any(all(map(self._have_role, order, roles)) for order in orders)

    def _have_role(self, names: set[str], role: str) -> bool:
        """Return whether some are known in the role, and none only in another."""
        own = self.known[role]
        return bool(names & own) and not names & (set().union(*self.known.values()) - own)

    def _is_stated(self, table: Table, role: str) -> bool:
        """Return whether a header says what the names are, as "Warehouse" does and "Name" or "From" does not."""
        return any(word in table.columns[role].heading.key for word in _WORDS[role])

    def _fits_sites(self, table: Table, role: str) -> bool:
        if table.matrix is not None and table.matrix.across == "product":
            top = table.columns["product"].names
            is_of_sites = bool((self.origins | self.destinations).intersection(top))
            if is_of_sites or not (are_periods(top) or self._is_elsewhere(table, "product", ("product",))):
                return False
        if self._is_stated(table, role):
            return True
        names = set(table.columns[role].names)
        sends, receives = (2 * len(names & ends) > len(names) for ends in (self.origins, self.destinations))
        return (sends, receives) == {"plant": (True, False), "hub": (True, True), "customer": (False, True)}[role]
