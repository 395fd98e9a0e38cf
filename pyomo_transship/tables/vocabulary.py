"""The words that people put in headers, without case, spaces or units."""

from __future__ import annotations

from itertools import product


def words(*parts: str) -> frozenset[str]:
    """Every way to join one word of each part. A dash stands for no word."""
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
SUPPLY = QUANTITY | CAPACITY | words("supply available production", "- qty quantity") | words("availability")
DEMAND = QUANTITY | words("demand order ordered required forecast", "qty quantity volume")
DEMAND |= words("demand required requirement forecast ordered customerdemand")
STOCK = words("- opening initial starting beginning", "stock inventory onhand")
STORAGE = words("storage stock inventory", "capacity limit max") | words("max maximum", "storage stock inventory")

COST = words("- unit variable var variableunit", "cost") | words("costunit costperunit vc")
PRODUCTION_COST = COST | words("- unit variable", "production manufacturing purchase", "cost")
HANDLING_COST = COST | words("- unit variable", "handling throughput", "cost fee") | words("handling")
FREIGHT = COST | words("price freight tariff")
FREIGHT |= words("- unit", "freight transport transportation shipping delivery lane", "cost rate")
HOLDING_COST = words("- unit inventory", "holding carrying storage inventory", "cost") | words("holding")
FIXED_COST = words("fixedcost fc openingcost opencost rent lease")
RUNNING_COST = words("- operating running facility site warehouse plant", "cost charge") | words("opex")
"""A fixed cost, if the header also says "fixed" or names a span of time."""

PENALTY = words("penalty penalties") | words("penalty shortage stockout lostsale lostsales unmet", "cost penalty")
DISTANCE = words("distance dist roaddistance")
STATUS = words("status")
SINGLE_SOURCE = words("single sole", "source sourced sourcing")
LATITUDE, LONGITUDE = words("lat latitude"), words("lon long lng longitude")

ORDER = words("- sales purchase customer", "order invoice shipment delivery", "- line nr num ref") | words("po so line")
ORDER |= words("- order delivery ship shipping due invoice requested", "date") | words("day")
"""What tells two orders of one customer apart."""

VAGUE = FROM | TO | OWN | words("unit volume amount price rate market material forecast ordered year quarter")
"""They give way to a clearer header."""

BATCHES = words("truck container shipment load trip order delivery drop vehicle stop tour")
"""A cost per one of these is not a cost per unit, unless the quantities count them."""

CARRIERS = words("truck container pallet case carton box")
"""The units that have a capacity and a cost of their own."""

GOODS = words("unit item each ea bag sack crate drum barrel bbl bottle can keg roll bale tray tote pack package parcel")
GOODS |= words("bushel dozen head kwh mwh gwh cubic cu m metre meter ft feet foot cft ldm ml oz short long")
"""What goods are counted in, besides the units that are compared between headers."""

OF_MONEY = words("excl incl ex inc excluding including vat tax taxes duty net gross local currency lc one off time")
OF_MONEY |= words("nok dkk isk czk huf ron bgn try rub uah zar ngn kes egp aed sar ils mxn ars clp cop pen nzd sgd")
OF_MONEY |= words("hkd twd krw thb idr myr php vnd pkr bdt us kr zł kč fr rs r 円 元 원 руб")
"""What a cost's brackets may say of its money, besides the currencies that are compared between headers."""

REMARKS = words("optional required approx est estimated planned leave blank empty if for any no none unlimited")
"""Words in brackets that change nothing in what a column means."""

PLACES = words("lane route link arc site location facility node")
OF_A_PLANT = words("plant production supply")
OF_A_HUB = words("hub warehouse dc handling")

OF_THE_PLAN = words("cost price rate fee charge tariff penalt capacit limit max min fixed demand supply stock")
"""A header with one of these in it may hold something that changes the plan."""
