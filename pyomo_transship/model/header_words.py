"""The words of headers that several tables share. A header is compared without its case, spaces and units."""

from __future__ import annotations

from itertools import product


def words(*parts: str) -> frozenset[str]:
    """Return every way to join one word of each part. A dash stands for no word."""
    return frozenset("".join(joined).replace("-", "") for joined in product(*(part.split() for part in parts))) - {""}


FROM = words("from origin source src start shipfrom")
TO = words("to destination dest target end shipto")
OWN = words("name id code site location")
PLANT = words("plant plnt factory factories supplier producer mill")
PRODUCT = words("product prod sku item commodity commodities article material good")
HUB = words("hub warehouse wh dc depot distributioncenter distributioncentre crossdock terminal")
CUSTOMER = words("customer cust client store market retailer shop")
PERIOD = words("period timeperiod planningperiod month week quarter season year")
MODE = words("mode transportmode modeoftransport shipmode shippingmode")

_AMOUNT = "quantity qty amount volume"
_LOAD = f"{_AMOUNT} capacity throughput flow production output supply load"
QUANTITY = words(f"{_AMOUNT} quantities quant unit unitquant unitquantity")
MAXIMUM = words("capacity capacities cap max maximum limit ub upperbound upperlimit") | words("max maximum", _LOAD)
CAPACITY = MAXIMUM | words("plant production supply hub warehouse dc throughput handling lane", "capacity limit")
MINIMUM = words("min minimum", f"- {_LOAD}") | words(_LOAD, "min minimum") | words("lb lowerbound lowerlimit")
STOCK = words("- opening initial starting beginning", "stock inventory onhand")

COST = words("- unit variable var variableunit", "cost") | words("costunit costperunit vc")
FREIGHT = COST | words("price freight tariff")
FREIGHT |= words("- unit", "freight transport transportation shipping delivery lane", "cost rate")
FIXED_COST = words("fixedcost fc rent lease")
STORAGE = words("storage stock inventory", "capacity limit max") | words("max maximum", "storage stock inventory")
STORAGE |= {"storage"}
