"""A plain model of the tables, written from the manual's words with loops. It shares no code with the package."""

import math
from collections import defaultdict
from functools import cached_property
from itertools import pairwise, product

import numpy as np
import pandas as pd
from scipy import optimize, sparse

BIG = 5_000
"""More than any test's plan moves through one site."""


class Model:
    def __init__(self):
        self.costs, self.whole, self.rows = [], [], []

    def variable(self, cost=0.0, is_whole=False):
        self.costs.append(cost)
        self.whole.append(is_whole)
        return len(self.costs) - 1

    def require(self, terms, lower=None, upper=None):
        self.rows.append((list(terms), -np.inf if lower is None else lower, np.inf if upper is None else upper))

    def solve(self, costs=None, presolve=True):
        entries = [(factor, row, variable) for row, (terms, _, _) in enumerate(self.rows) for variable, factor in terms]
        factors, *at = zip(*entries, strict=True)
        matrix = sparse.csr_array((np.array(factors, float), np.array(at, np.int32)), (len(self.rows), len(self.costs)))
        rows = optimize.LinearConstraint(matrix, *([row[side] for row in self.rows] for side in (1, 2)))
        options = {"mip_rel_gap": 0, "presolve": presolve}
        found = optimize.milp(costs or self.costs, constraints=rows, integrality=self.whole, options=options)
        assert found.status in (0, 2), found.message
        if found.status == 2 or not any(self.whole):
            return found.fun
        # A binary that is a millionth off would let goods through, so the flows are solved again for whole values.
        fixed = [np.where(self.whole, found.x.round(), side) for side in (0, np.inf)]
        exact = optimize.milp(costs or self.costs, constraints=rows, bounds=optimize.Bounds(*fixed))
        return exact.fun if exact.status == 0 else found.fun


def kilometres(one, other):
    lat, lon, to_lat, to_lon = map(math.radians, (one["lat"], one["lon"], other["lat"], other["lon"]))
    cosine = math.sin(lat) * math.sin(to_lat) + math.cos(lat) * math.cos(to_lat) * math.cos(lon - to_lon)
    return 6371 * math.acos(min(cosine, 1))


def optimum(tables):
    """None if there is no plan. The lanes are in ``lanes`` and ``rates``, and every table names its products."""
    return Reference(tables).model.solve()


LEGS = {"inbound": "plant hub", "transfer": "hub hub", "outbound": "hub customer", "direct": "plant customer"}


class Reference:
    def __init__(self, tables, big=BIG):
        self.tables, self.model, self.big = defaultdict(list), Model(), big
        for name, frame in tables.items():
            for row in frame.to_dict("records"):
                self.tables[name].append({key: cell for key, cell in row.items() if not pd.isna(cell)})
        if not any("distance" in row for row in self.tables["lanes"]):  # A rate beside a cost is then not read.
            for row in self.tables["lanes"]:
                if "cost" in row:
                    row.pop("rate", None)
        self.periods = self.names("periods", "period") or self.names("demand", "period") or [None]
        self.members = defaultdict(list)
        for row in self.tables["groups"]:
            self.members[row["group"]].append(row["member"])
        self.following = dict(pairwise(self.periods))
        self.discount = dict.fromkeys(self.periods, 1) | {
            row["period"]: row.get("discount", 1) for row in self.tables["periods"]
        }
        self.weight = {row["product"]: row["weight"] for row in self.tables["products"]}
        self.roles = {"plant": self.names("supply", "plant"), "hub": self.names("hubs", "hub")}
        self.roles["customer"] = self.names("demand", "customer")
        # These are by site, product and period.
        self.net, self.wanted, self.demand = defaultdict(list), defaultdict(float), defaultdict(float)
        self.withheld, self.local, self.given, self.kept = defaultdict(list), defaultdict(list), defaultdict(float), {}
        self.flows, self.passing, self.opened = [], defaultdict(list), defaultdict(dict)
        self.stays_open = {}  # by role, site and period
        self.add_lanes()
        self.add_supply()
        self.add_demand()
        self.add_stock()
        self.add_sites("plant")
        self.add_sites("hub")
        self.add_safety_stock()
        self.add_rules()
        for key in self.net.keys() | self.wanted.keys():
            self.model.require(self.net[key], self.wanted[key], self.wanted[key])

    def add_rules(self):
        self.add_single_sources()
        self.add_limits()
        self.add_service()

    def names(self, table, column):
        return list(dict.fromkeys(row[column] for row in self.tables[table] if column in row))

    def in_periods(self, rows):
        return [(row, period) for row in rows for period in self.periods if row.get("period", period) == period]

    def fits(self, cell, name):
        """Whether a cell is empty, has this name, or has a group that holds it."""
        return cell is None or cell == name or any(self.fits(member, name) for member in self.members.get(cell, ()))

    def distance(self, origin, destination):
        places = {row["name"]: row for row in self.tables["sites"]}
        return kilometres(places[origin], places[destination])

    def add_lanes(self):
        listed = defaultdict(set)
        for row, period in self.in_periods(self.tables["lanes"]):
            kinds = [row["product"]] if "product" in row else self.weight
            for kind in kinds:
                listed[row["from"], row["to"], kind, period].add(row.get("mode"))
            if self.periods.index(period) + row.get("lead_time", 0) < len(self.periods):
                counts = {kind: 1 if "product" in row else self.weight[kind] for kind in kinds}
                terms = [(self.add_flow(row, kind, period), count) for kind, count in counts.items()]
                self.model.require(terms, row.get("minimum"), row.get("capacity"))
        for (origin, destination, mode, kind), row in self.rated_lanes.items():
            for period in self.periods:
                modes = listed[origin, destination, kind, period]
                is_replaced = modes and (mode is None or None in modes or mode in modes)
                if not is_replaced and self.periods.index(period) + row.get("lead_time", 0) < len(self.periods):
                    self.add_flow(row, kind, period)

    @cached_property
    def rated_lanes(self):
        """The winning row of each lane. A lane that is in two legs has the cheaper."""
        groups, rivals, lanes = self.names("groups", "group"), defaultdict(list), {}
        for row in self.tables["rates"]:
            cells = [row.get(axis) for axis in ("from", "to", "product")]
            rank = (sum(cell is not None for cell in cells), -sum(cell in groups for cell in cells))
            for names in product(*(self.roles[role] for role in LEGS[row["leg"]].split()), self.weight):
                distance = self.distance(*names[:2]) * row.get("circuity", 1)
                is_in_band = (row.get("min_distance") or -1) < distance <= row.get("max_distance", self.big)
                if names[0] != names[1] and is_in_band and all(map(self.fits, cells, names)):
                    lane = row | {"from": names[0], "to": names[1], "distance": distance}
                    lane["co2"] = row.get("co2 per km", 0) * distance
                    rivals[row["leg"], *names[:2], row.get("mode"), names[2]].append((rank, lane))
        for (_, *key), rows in rivals.items():
            winner = max(rows, key=lambda pair: pair[0])[1]
            lanes[*key] = min(lanes.get(tuple(key), winner), winner, key=self.lane_cost)
        return lanes

    def lane_cost(self, row):
        return row.get("cost", 0) + (row["rate"] * self.length(row) if "rate" in row else 0)

    def length(self, row):
        return row["distance"] if "distance" in row else self.distance(row["from"], row["to"])

    def add_flow(self, row, kind, period):
        is_whole = any(own["product"] == kind and own.get("whole") for own in self.tables["products"])
        variable = self.model.variable(self.lane_cost(row) * self.discount[period], is_whole)
        arrival = self.periods[self.periods.index(period) + int(row.get("lead_time", 0))]
        self.flows.append(row | {"product": kind, "period": period, "arrival": arrival, "variable": variable})
        self.net[row["from"], kind, period].append((variable, -1))
        self.net[row["to"], kind, arrival].append((variable, 1))
        self.passing["hub", row["to"], arrival].append((variable, kind))
        return variable

    def add_supply(self):
        for row, period in self.in_periods(self.tables["supply"]):
            plant, kind = row["plant"], row["product"]
            made = self.model.variable(row.get("cost", 0) * self.discount[period])
            self.model.require([(made, 1)], upper=row.get("quantity"))
            self.net[plant, kind, period].append((made, 1))
            self.local[plant, kind, period].append(made)
            self.passing["plant", plant, period].append((made, kind))
            recipe = [line for line in self.tables["recipes"] if line["product"] == kind]
            own = [line for line in recipe if line.get("plant") == plant]
            for line in own or [line for line in recipe if "plant" not in line]:
                self.net[plant, line["input"], period].append((made, -line["quantity"]))

    def add_demand(self):
        late_costs = {}
        for row, period in self.in_periods(self.tables["demand"]):
            key = (row["customer"], row["product"], period)
            self.wanted[key] += row["quantity"]
            self.demand[key] = row["quantity"]
            if "penalty" in row:
                unmet = self.model.variable(row["penalty"] * self.discount[period])
                self.model.require([(unmet, 1)], upper=row["quantity"])
                self.withheld[key].append((unmet, 1))
            if "late_cost" in row:
                late_costs[key[:2]] = row["late_cost"]
        for (key, cost), (period, following) in product(late_costs.items(), self.following.items()):
            owed = self.model.variable(cost * self.discount[period])
            self.withheld[*key, period].append((owed, 1))
            self.withheld[*key, following].append((owed, -1))
        for key, terms in self.withheld.items():
            self.net[key] += terms
            self.model.require(terms, upper=self.demand[key])

    def add_stock(self):
        for row in self.tables["stock"]:
            key = (row["hub"], row["product"], row.get("period", self.periods[0]))
            self.wanted[key] -= row["quantity"]
            self.given[key] += row["quantity"]
        for hub, period in product(self.roles["hub"], self.periods):
            cost = self.site_row("hub", hub, period).get("holding_cost", 0) * self.discount[period]
            for kind in self.weight:
                variable = self.kept[hub, kind, period] = self.model.variable(cost)
                self.net[hub, kind, period].append((variable, -1))
                if period in self.following:
                    self.net[hub, kind, self.following[period]].append((variable, 1))
                    self.local[hub, kind, self.following[period]].append(variable)

    def site_row(self, role, name, period):
        rows = (row for row in self.tables[f"{role}s"] if row[role] == name and row.get("period", period) == period)
        return next(rows, {})

    def options_of(self, role, name):
        is_meant = role == "hub" or name not in self.roles["hub"]
        return [row for row in self.tables["options"] if row["site"] == name and is_meant]

    def status_of(self, role, name):
        """The word "open" or "closed", or None for the solver's choice."""
        rows = [self.site_row(role, name, period) for period in self.periods]
        costs = ("fixed_cost", "opening_cost", "closing_cost", "running_cost")
        is_choice = self.options_of(role, name) or any(cost in row for cost in costs for row in rows)
        status = rows[0].get("status")
        return status if status in ("open", "closed") else None if is_choice else "open"

    def add_sites(self, role):
        model = self.model
        for name in self.roles[role]:
            rows = {period: self.site_row(role, name, period) for period in self.periods}
            first, status = rows[self.periods[0]], self.status_of(role, name)
            is_existing = bool(first.get("existing")) or first.get("status") == "existing"
            is_timed = any("running_cost" in row for row in rows.values())
            # The site follows exactly one course: never open, or one option over one run of periods.
            runs = [self.periods]
            if is_timed and status is None:
                runs += [self.periods[:at] if is_existing else self.periods[at:] for at in range(1, len(self.periods))]
            courses = list(product(runs, self.options_of(role, name) or [{}])) if status != "closed" else []
            courses += [([], {})] if status != "open" else []
            taken = [model.variable(self.site_cost(rows, is_existing, *course), is_whole=True) for course in courses]
            model.require([(variable, 1) for variable in taken], 1, 1)
            courses = [(variable, *course) for variable, course in zip(taken, courses, strict=True)]
            self.opened[f"open {role}s"][name] = [(variable, 1) for variable, run, _ in courses if run]
            for period, row in rows.items():
                now = [(variable, row | option) for variable, run, option in courses if period in run]
                later = self.following.get(period, period)
                staying = [(variable, row | option) for variable, run, option in courses if {period, later} <= {*run}]
                self.stays_open[role, name, period] = [variable for variable, _ in staying]
                self.add_load(role, name, period, now, is_timed)
                if role == "hub":
                    may_keep = staying if is_timed or self.options_of(role, name) else [(v, row) for v in taken]
                    self.add_storage(name, period, may_keep)
                    if is_timed and any(self.given[name, kind, period] for kind in self.weight):
                        model.require([(variable, 1) for variable, _ in now], lower=1)

    def site_cost(self, rows, is_existing, run, option):
        first = rows[self.periods[0]] | option
        cost = sum(rows[period].get("running_cost", 0) * self.discount[period] for period in run)
        if run:
            cost += first.get("fixed_cost", 0) * self.discount[self.periods[0]]
        changes = [period for period in self.periods if (period in run) != is_existing]
        if changes:
            cost += first.get("closing_cost" if is_existing else "opening_cost", 0) * self.discount[changes[0]]
        return cost

    def add_load(self, role, name, period, courses, is_timed):
        passing = self.passing[role, name, period]
        load = [(variable, self.weight[kind]) for variable, kind in passing]
        self.model.require(
            [*load, *((v, -min(row.get("capacity", self.big), self.big)) for v, row in courses)], upper=0
        )
        self.model.require([*load, *((v, -row.get("minimum", 0)) for v, row in courses)], lower=0)
        if is_timed and role == "plant" and name not in (*self.roles["hub"], *self.roles["customer"]):
            passing = passing + self.passing["hub", name, period]
        self.model.require(
            [*((variable, 1) for variable, _ in passing), *((v, -self.big) for v, _ in courses)], upper=0
        )
        for variable, _ in passing if role == "hub" else ():
            self.model.costs[variable] += self.site_row(role, name, period).get("cost", 0) * self.discount[period]

    def add_storage(self, hub, period, courses):
        has_rule = hub in self.names("safety_stock", "hub")
        rooms = [(v, row.get("storage", self.big if has_rule or "holding_cost" in row else 0)) for v, row in courses]
        kept = {self.kept[hub, kind, period]: weight for kind, weight in self.weight.items()}
        self.model.require([*kept.items(), *((v, -room) for v, room in rooms)], upper=0)
        self.model.require(
            [*((variable, 1) for variable in kept), *((v, -self.big) for v, room in rooms if room)], upper=0
        )

    def add_safety_stock(self):
        demanded = {kind for (_, kind, _), quantity in self.demand.items() if quantity}
        for row, period in self.in_periods(self.tables["safety_stock"]):
            for kind in [row["product"]] if "product" in row else demanded:
                key = (row["hub"], kind, period)
                sent = [
                    flow["variable"] for flow in self.flows if (flow["from"], flow["product"], flow["period"]) == key
                ]
                terms = [(self.kept[key], 1), *((variable, -row.get("cover", 0)) for variable in sent)]
                if "penalty" in row:
                    terms.append((self.model.variable(row["penalty"] * self.discount[period]), 1))
                terms += [(variable, -self.big) for variable in self.stays_open["hub", row["hub"], period]]
                self.model.require(terms, lower=row.get("quantity", 0) - self.big)

    def add_single_sources(self):
        for customer in (row["customer"] for row in self.tables["customers"] if row["single_source"]):
            flows = [flow for flow in self.flows if flow["to"] == customer]
            chosen = {flow["from"]: self.model.variable(is_whole=True) for flow in flows}
            self.model.require([(variable, 1) for variable in chosen.values()], upper=1)
            for flow in flows:
                self.model.require([(flow["variable"], 1), (chosen[flow["from"]], -self.big)], upper=0)

    def add_limits(self):
        lanes = self.all_lanes()
        axes = ("from", "to", "mode", "product", "period")
        for row in self.tables["limits"]:
            measure, sides = row.get("measure", "quantity"), (row.get("minimum"), row.get("maximum"))
            if measure in self.opened:
                cells = [row[end] for end in axes[:2] if end in row] or [None]
                counted = [name for name in self.opened[measure] if any(self.fits(cell, name) for cell in cells)]
                self.model.require([term for name in counted for term in self.opened[measure][name]], *sides)
                continue
            each = [axis for axis in axes if row.get(axis) == "each"]
            named = {axis: row[axis] for axis in axes if axis in row and axis not in each}
            on_lanes = [lane for lane in lanes if all(self.fits(named.get(x), lane.get(x)) for x in axes[:3])]
            ends = [axis for axis in axes[:3] if axis in each]
            found = {tuple(flow.get(axis) for axis in ends) for flow in on_lanes} if ends else {()}
            others = {axis: own for axis, own in (("product", self.weight), ("period", self.periods)) if axis in each}
            for lane, rest in product((lane for lane in found if None not in lane), product(*others.values())):
                cells = named | dict(zip([*ends, *others], [*lane, *rest], strict=True))
                flows = [flow for flow in self.flows if all(self.fits(cell, flow.get(x)) for x, cell in cells.items())]
                self.model.require([(flow["variable"], self.per_unit(flow, measure)) for flow in flows], *sides)

    def all_lanes(self):
        """Those too on which nothing would arrive in time."""
        slow = [row for row in self.rated_lanes.values() if row.get("lead_time", 0) >= len(self.periods)]
        return [*self.tables["lanes"], *self.flows, *slow]

    def per_unit(self, flow, measure):
        return {"quantity": 1, "weight": self.weight[flow["product"]]}.get(measure, flow.get(measure, 0))

    def add_service(self):
        """What counts is at most what is delivered, and at most what came over short lanes or was there already."""
        axes = {"customer": self.roles["customer"], "product": list(self.weight), "period": self.periods}
        for row in self.tables["service"]:
            for cells in product(*(names if row.get(x) == "each" else [row.get(x)] for x, names in axes.items())):
                keys = [key for key in product(*axes.values()) if all(map(self.fits, cells, key))]
                counted = [self.model.variable() for _ in keys]
                self.model.require(
                    [(v, 1) for v in counted], lower=row["share"] * sum(self.demand[key] for key in keys)
                )
                for key, variable in zip(keys, counted, strict=True):
                    last = [flow for flow in self.flows if (flow["to"], flow["product"], flow["arrival"]) == key]
                    near = [flow["variable"] for flow in last if self.length(flow) <= row["max_distance"]]
                    goods = [(other, -1) for other in near + self.local[key]]
                    self.model.require([(variable, 1), *goods], upper=self.given[key])
                    self.model.require([(variable, 1), *self.withheld[key]], upper=self.demand[key])


def todays_cost(tables):
    """The fewest units that depart from the baseline, and the least cost with those. None if there is no plan."""
    for may_reopen in (False, True):
        today = Today(tables, may_reopen)
        counts = [float(variable in today.departing) for variable in range(len(today.model.costs))]
        if (departure := today.model.solve(counts)) is not None:
            today.model.require([(variable, 1) for variable in today.departing], upper=departure + 1e-9)
            return departure, today.model.solve()
    return None


class Today(Reference):
    """The flows are held to the baseline, and the other rules do not hold."""

    def __init__(self, tables, may_reopen):
        self.may_reopen, self.departing = may_reopen, set()
        super().__init__(tables)

    def leg(self, lane):
        plants, hubs, customers = (self.roles[role] for role in ("plant", "hub", "customer"))
        if lane["to"] not in (*hubs, *customers):
            return "into a plant"
        return lane["from"] in plants and lane["from"] not in hubs, lane["to"] not in hubs

    def is_recorded(self, lane):
        return self.leg(lane) in map(self.leg, self.tables["baseline"])

    def status_of(self, role, name):
        own = super().status_of(role, name)
        lanes = self.all_lanes()
        is_used = any(name in (row["from"], row["to"]) for row in self.tables["baseline"] if row["quantity"])
        if role == "hub":
            is_used |= name in self.names("stock", "hub") and own != "closed"
            is_shown = any(self.is_recorded(lane) for lane in lanes if name in (lane["from"], lane["to"]))
        else:
            is_shown = all(self.is_recorded(lane) for lane in lanes if lane["from"] == name)
        existing = [
            row[role] for row in self.tables[f"{role}s"] if row.get("existing") or row.get("status") == "existing"
        ]
        if is_used:
            return "open"
        if is_shown and name not in self.roles["customer"]:
            own = "closed"
        elif own is None and existing:
            own = "open" if name in existing else "closed"
        return None if own == "closed" and self.may_reopen else own

    def site_cost(self, rows, is_existing, run, option):
        free = {period: row | {"opening_cost": 0, "closing_cost": 0} for period, row in rows.items()}
        return super().site_cost(free, is_existing, run, option)

    def add_rules(self):
        axes = ("from", "to", "product", "period", "mode")
        self.departing = {flow["variable"] for flow in self.flows if self.is_recorded(flow)}
        for row in self.tables["baseline"]:
            own = [flow["variable"] for flow in self.flows if all(flow.get(x) == row[x] for x in axes if x in row)]
            above, below = self.model.variable(), self.model.variable()
            self.departing = self.departing - set(own) | {above, below}
            self.model.require([*((v, 1) for v in own), (above, -1), (below, 1)], row["quantity"], row["quantity"])
