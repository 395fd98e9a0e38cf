"""These words name no column, but tell what a header means. They have no case, spaces or units."""

from __future__ import annotations

from pyomo_transship.model.header_words import FROM, OWN, TO, words

RUNNING_COST = words("- operating running facility site warehouse plant", "cost charge") | words("opex")
"""A fixed cost, if the header also says "fixed" or names a span of time."""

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
