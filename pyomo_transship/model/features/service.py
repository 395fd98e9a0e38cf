"""The table ``service``: at least a share of some demand arrives over a last lane that is short enough.

At a customer that only receives, a rule counts the arcs that are short enough. One that also makes, keeps or sends on
goods has a column for what counts. That is at most what is delivered there, and at most what arrives over short lanes,
is made there or was in stock.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from pyomo_transship.model import header_words as headers
from pyomo_transship.model.answers.answer import NetworkAnswer
from pyomo_transship.model.columns import Column, TableLayout
from pyomo_transship.model.compiler.flows import Amounts, Flows
from pyomo_transship.model.compiler.matrix import Family, FamilyAxis, Terms, grid
from pyomo_transship.model.faults import quoted
from pyomo_transship.model.features.coordinates import with_great_circles
from pyomo_transship.model.features.feature import Feature, PrimalDual
from pyomo_transship.model.features.limits import broken_rules
from pyomo_transship.model.header_words import words
from pyomo_transship.model.network import EACH, EMPTY, NetworkModel, combined, label_series, spread_rows
from pyomo_transship.model.selection import choices, equal_pairs, matches, read_selection
from pyomo_transship.model.source import TableSource
from pyomo_transship.support.arrays import Floats, Ints, sum_by
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.text import number, plain

AXES = ("customer", "product", "period")

_LINKS = {"customer": "at", "product": "of", "period": "in"}


def service_table(answer: NetworkAnswer) -> pd.DataFrame:
    """List the demand that is delivered within the length of each last lane in use, and within that of each rule."""
    network = answer.network
    lanes = last_lanes(answer).dropna()
    quantity = lanes.groupby("distance")["quantity"].sum()
    if "service" in network.rows and answer.plan is not None:
        of_rules = network.rows["service"]["max_distance"]
        quantity = quantity.reindex(np.union1d(quantity.index, of_rules[of_rules < np.inf]), fill_value=0.0)
    within = quantity.to_numpy(float).cumsum()
    share = within / (network.demand.sum() or 1.0)
    return pd.DataFrame({"distance": quantity.index.to_numpy(float), "quantity": within, "share": share})


def last_lanes(answer: NetworkAnswer) -> pd.DataFrame:
    """Return the positions along ``AXES``, the distance and the quantity of what is delivered over each last lane.

    A customer that has more goods than it takes is served from the nearest, and its own have come no distance.
    """
    network, arcs, plan, nodes = answer.network, answer.arcs, answer.plan, answer.network.nodes
    at = {"customer": nodes.role["customer"][arcs.destination], "product": arcs.product, "period": answer.arrival}
    lanes = pd.DataFrame({**at, "distance": network.distances[arcs.lane], "quantity": answer.quantity})
    lanes = lanes[at["customer"] != EMPTY]
    is_plain = nodes.is_only("customer") & ~np.isin(np.arange(len(nodes)), arcs.origin)
    if plan is None or is_plain[nodes.of["customer"]].all():
        return lanes
    own = np.zeros((network.period_count, len(nodes), network.shape[1]))
    own[:, nodes.of["plant"]] += plan.made
    own[:, nodes.of["hub"]] += network.stock
    own[1:, nodes.of["hub"]] += plan.stock[:-1]
    own = own[:, nodes.of["customer"]]
    period, customer, product = entries = np.nonzero(own)
    local = pd.DataFrame({"customer": customer, "product": product, "period": period, "distance": 0.0})
    lanes = pd.concat([local.assign(quantity=own[entries]), lanes], ignore_index=True).sort_values("distance")
    before = lanes.groupby(list(AXES))["quantity"].cumsum() - lanes["quantity"]
    delivered = plan.delivered(network.demand)[lanes["period"], lanes["customer"], lanes["product"]]
    lanes = lanes.assign(quantity=np.minimum(lanes["quantity"], delivered - before))
    return lanes[lanes["quantity"] > 0]


class ServiceFeature(Feature):
    """A network keeps the table with positions in place of names."""

    tables = (
        TableLayout(
            "service",
            {
                "name": words("name rule"),
                "customer": headers.CUSTOMER,
                "product": headers.PRODUCT,
                "period": headers.PERIOD,
            },
            required=("max_distance", "share"),
            version=3,
            storage="rows",
            titles=words("service", "rules level levels"),
            description="service rules",
        ),
    )
    columns = (
        Column(
            "service",
            "max_distance",
            words("max maximum", "distance dist -") | words("distance within radius"),
            "limit",
            version=3,
            blank="write the length of the longest last lane that counts",
            change="max_distance",
            description="service rules",
        ),
        Column(
            "service",
            "share",
            words("- min minimum demand", "share percent percentage") | words("shareofdemand servicelevel target"),
            "amount",
            version=3,
            blank="write a share such as 0.9 or 90%",
            unit="share",
            change="share",
            description="service rules",
        ),
    )
    result_tables = {"service": service_table}

    @staticmethod
    def read(source: TableSource, network: NetworkModel) -> NetworkModel:
        if not source.count("service"):
            return network
        at = {axis: read_selection(source, network, "service", axis, allows_each=True) for axis in AXES}
        reach, share = source.numbers("service", "max_distance"), source.numbers("service", "share")
        source.refuse("service", share > 1, "share", "the share is over 100%; write it as 0.9 or as 90%")
        codes, names = source.distinct("service", "name")
        unnamed = [f"{number(100 * own, 4)}% within {number(far)}" for own, far in zip(share, reach, strict=True)]
        name = label_series(names, codes).where(codes != EMPTY, pd.Series(unnamed, dtype=object))
        rules = pd.DataFrame({"name": name, **at, "max_distance": reach, "share": share})
        network = with_great_circles(network.with_rows("service", rules), source.tables.get("sites"))
        if not source.has_faults:
            for row, cause in _without_distance(network):
                source.fault("service", row, "max_distance", cause)
        return network

    @staticmethod
    def write(network: NetworkModel, tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        if "service" not in network.rows:
            return {}
        rules = network.rows["service"]
        # EACH is the position next to the last, which ``label_series`` keeps for EMPTY.
        names = {axis: label_series([*choices(network, axis), "each"], rules[axis].to_numpy()) for axis in AXES}
        return {"service": rules.assign(**names).drop(columns=[axis for axis in AXES if (rules[axis] == EMPTY).all()])}

    @staticmethod
    def remarks(network: NetworkModel) -> Iterator[str]:
        if "service" in network.rows:
            rules = single_rules(network)
            for name in network.rows["service"]["name"].drop(rules.index[rules["demand"] > 0]):
                yield f"No demand fits the service rule {name!r}."

    @staticmethod
    def faults(network: NetworkModel) -> Iterator[str]:
        if "service" in network.rows:
            if (network.rows["service"]["share"] > 1).any():
                yield "the share of a service rule is over 100%"
            yield from (cause for _, cause in _without_distance(network))

    def __init__(self, flows: Flows) -> None:
        super().__init__(flows)
        self._rules = single_rules(self.network) if "service" in self.network.rows else None

    def add_columns(self) -> None:
        network, flows, rules = self.network, self.flows, self._rules
        if rules is None:
            return
        self._names = _rule_names(network, rules)
        is_mixed = ~flows.is_sink[network.nodes.of["customer"]]
        period, product, customer = np.nonzero((network.deliverable > 0) & is_mixed)
        self._rule, entry = matches(
            network, rules[list(AXES)], {"customer": customer, "product": product, "period": period}
        )
        self._axes = {
            "limit": FamilyAxis(self._names, self._rule),
            "customer": FamilyAxis(network.labels.customer, customer[entry]),
            "product": FamilyAxis(network.labels.product, product[entry]),
            "period": FamilyAxis(network.periods, period[entry]),
        }
        columns = self.builder.columns(self._family("served_near", "what counts"), 0.0)
        self._near = Amounts(columns, period[entry], customer[entry], product[entry])

    def _family(self, name: str, phrase: str) -> Family:
        words = phrase + " towards the service rule {limit}{product} at {customer}{period}"
        return Family(name, words, self._axes, np.arange(len(self._rule)))

    def add_rows(self) -> None:
        network, flows, rules = self.network, self.flows, self._rules
        if rules is None:
            return
        reach = rules["max_distance"].to_numpy()
        distance = network.distances[flows.arcs.lane]
        last = flows.arriving.select(flows.is_sink[flows.arriving.site])
        at = {"customer": network.nodes.role["customer"][last.site], "product": last.product, "period": last.period}
        rule, arc = matches(network, rules[list(AXES)], at)
        is_near = distance[last.column[arc]] <= reach[rule]
        family = grid("service", "the service rule {limit}", {"limit": self._names})
        lower = np.where((rules["minimum"] > 0) & (not network.is_held), rules["minimum"], -np.inf)
        terms = [(rule[is_near], last.column[arc[is_near]], 1.0), (self._rule, self._near.column, 1.0)]
        self.builder.rows(family, lower, np.inf, terms)
        if len(self._rule):
            self._add_near_rows(distance, reach[self._rule])

    def _add_near_rows(self, distance: Floats, reach: Floats) -> None:
        network, flows = self.network, self.flows
        near = self._near._replace(site=network.nodes.of["customer"][self._near.site])

        def beside(amounts: Amounts) -> tuple[Ints, Ints]:
            """Return the pairs of one of the columns ``near`` and one of these at its node, product and period."""
            keys = combined(*map(np.concatenate, zip(near.entry, amounts.entry, strict=True)))
            row, at = equal_pairs(keys, len(near.column))
            return row, amounts.column[at]

        own: Terms = (np.arange(len(near.column)), near.column, 1.0)
        row, arc = beside(flows.arriving)
        is_near = distance[arc] <= reach[row]
        terms = [own, (row[is_near], arc[is_near], -1.0)]
        for amounts, factor in flows.at_nodes("plant") + flows.at_nodes("hub"):
            if np.all(factor > 0):
                terms.append((*beside(amounts), -1.0))
        self.builder.rows(self._family("near_goods", "the goods that count"), -np.inf, flows.inflow[near.entry], terms)
        terms = [own, *((*beside(amounts), factor) for amounts, factor in flows.at_nodes("customer"))]
        demand = network.demand.swapaxes(1, 2)[self._near.entry]
        self.builder.rows(self._family("near_delivery", "the delivery that counts"), -np.inf, demand, terms)

    def read_prices(self, point: PrimalDual, prices: dict[str, Floats]) -> None:
        """One more unit of demand also asks more of each rule that covers it."""
        if self._rules is not None:
            prices["service"] = self.builder.row_families["service"].full(point.duals)
            rule, (period, product, customer) = _covered(self.network, self._rules)
            extra = self._rules["share"].to_numpy() * prices["service"]
            np.add.at(prices["demand"], (period, customer, product), extra[rule])

    @staticmethod
    def priced_rules(answer: NetworkAnswer) -> pd.DataFrame | None:
        network = answer.network
        if "service" not in network.rows:
            return None
        rules, lanes, price = single_rules(network), last_lanes(answer), answer.price("service")
        rule, lane = matches(network, rules[list(AXES)], lanes)
        is_near = lanes["distance"].to_numpy()[lane] <= rules["max_distance"].to_numpy()[rule]
        used = sum_by(rule, lanes["quantity"].to_numpy()[lane] * is_near, len(rules))
        return pd.DataFrame(
            {
                "name": _rule_names(network, rules),
                "minimum": rules["minimum"].to_numpy(),
                "maximum": np.inf,
                "used": np.nan if answer.plan is None else used,
                "price": np.nan if price is None else price + 0.0,
            }
        )

    @staticmethod
    def notes(answer: NetworkAnswer) -> Iterator[str]:
        if answer.network.is_held and (rules := ServiceFeature.priced_rules(answer)) is not None:
            yield from broken_rules(rules, "service rule")


def single_rules(network: NetworkModel) -> pd.DataFrame:
    """Return the rules without ``EACH``, indexed by their rows, with the demand of each and the minimum that it asks.

    The word ``each`` makes no rule where there is no demand.
    """
    rules = network.rows["service"]
    rules = rules.assign(has_each=(rules[list(AXES)] == EACH).any(axis=1))
    if not network.periods:
        rules = rules.assign(period=EMPTY)
    for axis, count in zip(AXES, network.shape_of(AXES), strict=True):
        rules = spread_rows(rules, axis, count, EACH)
    rule, entries = _covered(network, rules)
    demand = sum_by(rule, network.demand[entries], len(rules))
    rules = rules.assign(demand=demand, minimum=demand * rules["share"].to_numpy())
    return rules[(demand > 0) | ~rules["has_each"].to_numpy()]


def _covered(network: NetworkModel, rules: pd.DataFrame) -> tuple[Ints, tuple[Ints, Ints, Ints]]:
    """Return the pairs of a rule and a demand that it covers, with the demands as entries of [T, n, s]."""
    period, product, customer = np.nonzero(network.demand)
    rule, entry = matches(network, rules[list(AXES)], {"customer": customer, "product": product, "period": period})
    return rule, (period[entry], product[entry], customer[entry])


def _rule_names(network: NetworkModel, rules: pd.DataFrame) -> list[str]:
    """Return a name for each of ``single_rules``, with what tells it from the others of that name."""
    labels = {axis: choices(network, axis) for axis in AXES}
    is_shared = rules["name"].duplicated(keep=False) | rules["has_each"]
    names = []
    for rule, is_one_of_many in zip(rules.to_dict("records"), is_shared, strict=True):
        axes = [axis for axis in AXES if is_one_of_many and rule[axis] != EMPTY]
        detail = " ".join(f"{_LINKS[axis]} {plain(labels[axis][rule[axis]])}" for axis in axes)
        names.append(f"{rule['name']} ({detail})" if detail else str(rule["name"]))
    return names


def _without_distance(network: NetworkModel) -> Iterator[tuple[int, str]]:
    """Yield each row of the table that covers a lane without a distance, with the cause of its refusal."""
    lanes = network.lanes[network.lane_exists & np.isnan(network.distances)]
    lanes = lanes.assign(customer=network.nodes.role["customer"][lanes["destination"]])
    lanes = lanes[lanes["customer"] != EMPTY]
    if lanes.empty:
        return
    rules = single_rules(network)
    rule, (_, product, customer) = _covered(network, rules)
    covered = pd.DataFrame({"row": rules.index[rule], "customer": customer, "product": product}).drop_duplicates()
    lane, entry = matches(network, lanes[["customer", "product"]], covered)
    for row, own in pd.Series(lane).groupby(covered["row"].to_numpy()[entry]).unique().items():
        origin, destination = (
            quoted(network.nodes.label(lanes[end].iloc[own.min()])) for end in ("origin", "destination")
        )
        more = f", nor have {len(own) - 1:,} more" if len(own) > 1 else ""
        yield (
            int(str(row)),
            f"a service rule covers the lane from {origin} to {destination}, which has no distance{more}; "
            "give the lanes a column 'distance', or their ends coordinates in the table sites",
        )
