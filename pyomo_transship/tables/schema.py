"""The tables of a problem, their columns, and the other words that people use for both."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass

AXES = ("plant", "product", "hub", "customer")


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_FROM = _words("from origin source src start shipfrom")
_TO = _words("to destination dest target end shipto")
_OWN = _words("name id code site location")
_PLANT = _words("plant plnt factory factories supplier producer mill")
_PRODUCT = _words("product prod sku item commodity commodities article material good")
_HUB = _words("hub warehouse wh dc depot distributioncenter distributioncentre crossdock terminal")
_CUSTOMER = _words("customer cust client store market retailer shop")
_QUANTITY = _words("quantity quantities qty amount volume unit")
_LIMIT = _words("capacity capacities cap max maximum limit maxcapacity maxquantity")
_COST = _words("cost unitcost costunit costperunit variablecost")
_FREIGHT = _COST | _words("rate price freight tariff freightcost freightrate transportcost shippingcost")
_PREFIX = re.compile(r"^(from|to)(?!to$|from$)")
_SUFFIX = re.compile(r"(s|name|id|code|no|number|node)$")
_UNIT = re.compile(r"(?<=\S)\s*(\([^()]*\)|\[[^\[\]]*\])\s*$")  # "(EUR)" or "[t]" at the end
_VAGUE = _FROM | _TO | _OWN | _words("unit volume amount price rate market material")


@dataclass(frozen=True)
class Schema:
    """One table's columns, each with the headers that mean it."""

    names: Mapping[str, frozenset[str]]
    numbers: Mapping[str, frozenset[str]]  # the first is required, and is what the cells of a matrix hold
    optional: frozenset[str] = frozenset()
    matrix: tuple[str, ...] = ()  # what may run down and across a matrix, in the usual order
    titles: frozenset[str] = frozenset()  # other names for the file or sheet

    @property
    def value(self) -> str:
        """The main column of numbers."""
        return next(iter(self.numbers))

    @property
    def columns(self) -> dict[str, frozenset[str]]:
        return {**self.names, **self.numbers}

    @property
    def required(self) -> list[str]:
        return [column for column in self.columns if column not in self.optional]

    def column_for(self, header: object) -> str | None:
        """The column that a header means, if any."""
        word = heading_key(header)
        for form in (word, _SUFFIX.sub("", word), _PREFIX.sub("", word)):
            for column, synonyms in self.columns.items():
                if form in synonyms:
                    return column
        return None

    def surest(self, headers: Mapping[int, object], column: str) -> list[int]:
        """Of some headers that all mean a column, by position: its own name, else the clear synonyms, else all."""
        for words in ({column}, self.columns[column] - _VAGUE):
            if found := [position for position, header in headers.items() if heading_key(header) in words]:
                return found
        return list(headers)


SCHEMAS: Mapping[str, Schema] = {
    "supply": Schema(
        {"plant": _PLANT | _FROM | _OWN, "product": _PRODUCT},
        {
            "quantity": _QUANTITY | _LIMIT | _words("supply supplyqty supplyquantity available production"),
            "cost": _COST | _words("productioncost"),
        },
        _words("product cost"),
        ("plant", "product"),
        _words("supplies plants factories"),
    ),
    "hubs": Schema(
        {"hub": _HUB | _OWN},
        {
            "capacity": _LIMIT | _QUANTITY | _words("throughput maxthroughput"),
            "cost": _COST | _words("handling handlingcost"),
        },
        _words("cost"),
        titles=_words("hub warehouse warehouses depot depots dc dcs"),
    ),
    "demand": Schema(
        {"customer": _CUSTOMER | _TO | _OWN, "product": _PRODUCT},
        {
            "quantity": _QUANTITY | _words("demand demandqty demandquantity required requirement"),
            "penalty": _words("penalty penalties penaltycost shortagecost"),
        },
        _words("product penalty"),
        ("customer", "product"),
        _words("demands customers"),
    ),
    "routes": Schema(
        {"plant": _PLANT | _FROM, "product": _PRODUCT, "hub": _HUB | {"via", "through"}, "customer": _CUSTOMER | _TO},
        {"cost": _FREIGHT},
        _words("product"),
        ("plant", "hub", "customer"),
        _words("route"),
    ),
    "inbound": Schema(
        {"plant": _PLANT | _FROM, "hub": _HUB | _TO, "product": _PRODUCT},
        {"cost": _FREIGHT},
        _words("product"),
        ("plant", "hub"),
        _words("inboundlanes inboundcosts"),
    ),
    "outbound": Schema(
        {"hub": _HUB | _FROM, "customer": _CUSTOMER | _TO, "product": _PRODUCT},
        {"cost": _FREIGHT},
        _words("product"),
        ("hub", "customer"),
        _words("outboundlanes outboundcosts"),
    ),
    "direct": Schema(
        {"plant": _PLANT | _FROM, "customer": _CUSTOMER | _TO, "product": _PRODUCT},
        {"cost": _FREIGHT},
        _words("product"),
        ("plant", "customer"),
        _words("directlanes directcosts directroutes"),
    ),
    "products": Schema({"product": _PRODUCT | _OWN}, {"weight": _words("weight unitweight")}, titles=_words("product")),
    "sites": Schema(
        {"name": _OWN | {"place"}},
        {"lat": _words("lat latitude"), "lon": _words("lon long lng longitude")},
        titles=_words("site"),
    ),
}
LANE_TABLES = ("routes", "inbound", "outbound", "direct")
MONEY_COLUMNS = ("cost", "penalty")
"""Their numbers may have a currency sign."""


def heading_key(header: object) -> str:
    """A header or a table's title without case, padding, punctuation, or a unit in brackets at its end."""
    if not isinstance(header, str):
        return ""
    return letters_and_digits(_UNIT.sub("", unicodedata.normalize("NFKC", header)))


def letters_and_digits(text: str) -> str:
    """Only the letters and digits, in one case and width."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).casefold())
