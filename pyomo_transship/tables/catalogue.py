"""Every table that can be read."""

from __future__ import annotations

from collections.abc import Mapping

from pyomo_transship.tables import vocabulary as v
from pyomo_transship.tables.schema import Columns, Schema
from pyomo_transship.tables.vocabulary import words

_PRODUCT_AND_PERIOD = {"product": v.PRODUCT, "period": v.PERIOD}
_COORDINATES = {"lat": v.LATITUDE, "lon": v.LONGITUDE}
_OPENING = {"minimum": v.MINIMUM, "fixed_cost": v.FIXED_COST}
_STATUS = {"status": v.STATUS}
_SINGLE_SOURCE = {"single_source": v.SINGLE_SOURCE}
_PLANT, _CUSTOMER = v.PLANT | v.FROM | v.OWN, v.CUSTOMER | v.TO | v.OWN


def _lanes(ends: Columns, titles: str) -> Schema:
    numbers = {"cost": v.FREIGHT, "rate": words("rate"), "distance": v.DISTANCE}
    numbers |= {"capacity": v.CAPACITY, "minimum": v.MINIMUM}
    names = {**ends, **_PRODUCT_AND_PERIOD, "mode": v.MODE}
    return Schema(names, numbers, (*ends, "cost"), tuple(ends), words(titles))


SCHEMAS: Mapping[str, Schema] = {
    "supply": Schema(
        {"plant": _PLANT, **_PRODUCT_AND_PERIOD},
        {"quantity": v.SUPPLY, "cost": v.PRODUCTION_COST, **_OPENING, **_COORDINATES},
        ("plant", "quantity"),
        ("plant", "product"),
        words("supplies plants factories"),
        _STATUS,
    ),
    "hubs": Schema(
        {"hub": v.HUB | v.OWN, "period": v.PERIOD},
        {
            "capacity": v.CAPACITY | v.QUANTITY | {"throughput"},
            "cost": v.HANDLING_COST,
            "storage": v.STORAGE | {"storage"},
            "holding_cost": v.HOLDING_COST,
            **_OPENING,
            **_COORDINATES,
        },
        ("hub", "capacity"),
        titles=words("hub warehouse warehouses depot depots dc dcs"),
        choices=_STATUS,
    ),
    "demand": Schema(
        {"customer": _CUSTOMER, **_PRODUCT_AND_PERIOD},
        {"quantity": v.DEMAND, "penalty": v.PENALTY, **_COORDINATES},
        ("customer", "quantity"),
        ("customer", "product"),
        words("demands customers"),
        _SINGLE_SOURCE,
    ),
    "routes": Schema(
        {
            "plant": v.PLANT | v.FROM,
            "product": v.PRODUCT,
            "hub": v.HUB | {"via", "through"},
            "customer": v.CUSTOMER | v.TO,
        },
        {"cost": v.FREIGHT, "rate": words("rate"), "distance": v.DISTANCE},
        ("plant", "hub", "customer", "cost"),
        ("plant", "hub", "customer"),
        words("route"),
    ),
    "inbound": _lanes({"plant": v.PLANT | v.FROM, "hub": v.HUB | v.TO}, "inboundlanes inboundcosts"),
    "outbound": _lanes({"hub": v.HUB | v.FROM, "customer": v.CUSTOMER | v.TO}, "outboundlanes outboundcosts"),
    "direct": _lanes(
        {"plant": v.PLANT | v.FROM, "customer": v.CUSTOMER | v.TO}, "directlanes directcosts directroutes"
    ),
    "lanes": _lanes({"from": v.FROM | v.PLANT, "to": v.TO | v.CUSTOMER}, "lane arcs links edges"),
    "products": Schema(
        {"product": v.PRODUCT | v.OWN},
        {"weight": words("weight unitweight")},
        ("product", "weight"),
        titles=words("product"),
        choices={"whole": words("whole wholeunit integer indivisible")},
    ),
    "sites": Schema({"name": v.OWN | {"place"}}, _COORDINATES, ("name", "lat", "lon"), titles=words("site")),
    "plants": Schema(
        {"plant": _PLANT, "period": v.PERIOD},
        {"capacity": v.CAPACITY, **_OPENING, **_COORDINATES},
        ("plant",),
        choices=_STATUS,
    ),
    "customers": Schema({"customer": _CUSTOMER}, _COORDINATES, ("customer",), choices=_SINGLE_SOURCE),
    "periods": Schema({"period": v.PERIOD | {"name"}}, {}, ("period",), titles=words("period")),
    "stock": Schema(
        {"hub": v.HUB | v.OWN, "product": v.PRODUCT},
        {"quantity": v.QUANTITY | v.STOCK},
        ("hub", "quantity"),
        ("hub", "product"),
        v.STOCK,
    ),
    "rates": Schema(
        {"product": v.PRODUCT},
        {
            "rate": words("rate"),
            "cost": v.FREIGHT | {"basecost"},
            "max_distance": words("max maximum", "distance dist -") | words("range radius"),
        },
        ("leg", "rate"),
        choices={"leg": words("leg")},
    ),
    "limits": Schema(
        {"name": words("name limit constraint rule"), "from": v.FROM, "to": v.TO, **_PRODUCT_AND_PERIOD}
        | {"mode": v.MODE, "measure": words("measure")},
        {"maximum": v.MAXIMUM - {"limit"} | {"atmost"}, "minimum": v.MINIMUM | {"atleast"}},
        ("name",),
    ),
    "scenarios": Schema(
        {"scenario": words("scenario name case"), "change": words("change what")}
        | {"plant": v.PLANT, "hub": v.HUB, "customer": v.CUSTOMER, **_PRODUCT_AND_PERIOD}
        | {"mode": v.MODE, "limit": words("limit")},
        {"to": words("to setto"), "times": words("times factor"), "plus": words("plus add")},
        ("scenario", "change"),
    ),
    "nodes": Schema(
        {"name": v.OWN | {"node", "city"}, **_PRODUCT_AND_PERIOD},
        {
            "quantity": v.QUANTITY | words("balance net netsupply netflow supplydemand"),
            "supply": words("supply"),
            "demand": words("demand netdemand"),
            "capacity": v.CAPACITY | {"throughput"},
            **_COORDINATES,
        },
        ("name",),
    ),
}
