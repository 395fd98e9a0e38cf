"""A plain model of the tables, written from the manual's words with loops. It shares no code with the package."""

import math
from collections import defaultdict
from itertools import product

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

    def solve(self):
        matrix = sparse.dok_array((len(self.rows), len(self.costs)))
        for row, (terms, _, _) in enumerate(self.rows):
            for variable, factor in terms:
                matrix[row, variable] += factor
        rows = optimize.LinearConstraint(matrix.tocsr(), *([row[side] for row in self.rows] for side in (1, 2)))
        found = optimize.milp(self.costs, constraints=rows, integrality=self.whole, options={"mip_rel_gap": 0})
        assert found.status in (0, 2), found.message
        return found.fun


def kilometres(one, other):
    lat, lon, to_lat, to_lon = map(math.radians, (one["lat"], one["lon"], other["lat"], other["lon"]))
    cosine = math.sin(lat) * math.sin(to_lat) + math.cos(lat) * math.cos(to_lat) * math.cos(lon - to_lon)
    return 6371 * math.acos(min(cosine, 1))


def optimum(tables):
    """None if there is no plan. The lanes are in ``lanes`` and ``rates``, and every table names its products."""
    return Reference(tables).model.solve()


class Reference:
    def __init__(self, tables):
        self.tables, self.model = defaultdict(list), Model()
        for name, frame in tables.items():
            for row in frame.to_dict("records"):
                self.tables[name].append({key: cell for key, cell in row.items() if not pd.isna(cell)})
        self.periods = self.names("periods", "period") or self.names("demand", "period") or [None]
        self.weight = {row["product"]: row["weight"] for row in self.tables["products"]}
        self.roles = {"plant": self.names("supply", "plant"), "hub": self.names("hubs", "hub")}
        self.roles["customer"] = self.names("demand", "customer")
        self.net, self.wanted = defaultdict(list), defaultdict(float)  # by site, product and period
        self.flows, self.passing, self.opened = [], defaultdict(list), defaultdict(list)
        self.add_lanes()
        self.add_supply_and_demand()
        self.add_stock()
        self.add_sites("plant")
        self.add_sites("hub")
        self.add_single_sources()
        self.add_limits()
        for key in self.net.keys() | self.wanted.keys():
            self.model.require(self.net[key], self.wanted[key], self.wanted[key])

    def names(self, table, column):
        return list(dict.fromkeys(row[column] for row in self.tables[table] if column in row))

    def in_periods(self, rows):
        return [(row, period) for row in rows for period in self.periods if row.get("period", period) == period]

    def distance(self, origin, destination):
        places = {row["name"]: row for row in self.tables["sites"]}
        return kilometres(places[origin], places[destination])

    def add_lanes(self):
        for row, period in self.in_periods(self.tables["lanes"]):
            kinds = [row["product"]] if "product" in row else self.weight
            terms = [(self.add_flow(row, kind, period), 1 if "product" in row else self.weight[kind]) for kind in kinds]
            self.model.require(terms, row.get("minimum"), row.get("capacity"))
        listed = {(flow["from"], flow["to"], flow["product"], flow["period"]) for flow in self.flows}
        legs = {"inbound": "plant hub", "transfer": "hub hub", "outbound": "hub customer", "direct": "plant customer"}
        for row in self.tables["rates"]:
            ends = (self.roles[role] for role in legs[row["leg"]].split())
            for key in product(*ends, [row["product"]] if "product" in row else self.weight, self.periods):
                if key[0] != key[1] and key not in listed and self.distance(*key[:2]) <= row.get("max_distance", BIG):
                    self.add_flow(row | {"from": key[0], "to": key[1]}, *key[2:])

    def add_flow(self, row, kind, period):
        cost = row.get("cost", 0)
        if "rate" in row:
            cost += row["rate"] * row.get("distance", self.distance(row["from"], row["to"]))
        is_whole = any(own["product"] == kind and own.get("whole") for own in self.tables["products"])
        variable = self.model.variable(cost, is_whole)
        self.flows.append(row | {"product": kind, "period": period, "variable": variable})
        self.net[row["from"], kind, period].append((variable, -1))
        self.net[row["to"], kind, period].append((variable, 1))
        self.passing["hub", row["to"], period].append((variable, kind))
        return variable

    def add_supply_and_demand(self):
        for row, period in self.in_periods(self.tables["supply"]):
            made = self.model.variable(row.get("cost", 0))
            self.model.require([(made, 1)], upper=row.get("quantity"))
            self.net[row["plant"], row["product"], period].append((made, 1))
            self.passing["plant", row["plant"], period].append((made, row["product"]))
        for row, period in self.in_periods(self.tables["demand"]):
            self.wanted[row["customer"], row["product"], period] += row["quantity"]
            if "penalty" in row:
                unmet = self.model.variable(row["penalty"])
                self.model.require([(unmet, 1)], upper=row["quantity"])
                self.net[row["customer"], row["product"], period].append((unmet, 1))

    def add_stock(self):
        for row in self.tables["stock"]:
            self.wanted[row["hub"], row["product"], self.periods[0]] -= row["quantity"]
        for row, period in self.in_periods(self.tables["hubs"]):
            if row.get("storage", "holding_cost" in row):
                kept = {kind: self.model.variable(row.get("holding_cost", 0)) for kind in self.weight}
                self.model.require([(kept[kind], self.weight[kind]) for kind in kept], upper=row.get("storage"))
                for kind, variable in kept.items():
                    self.net[row["hub"], kind, period].append((variable, -1))
                    if period != self.periods[-1]:
                        self.net[row["hub"], kind, self.periods[self.periods.index(period) + 1]].append((variable, 1))

    def add_sites(self, role):
        for name in self.roles[role]:
            rows = [row for row in self.tables[f"{role}s"] if row[role] == name]
            is_open = self.model.variable(rows[0].get("fixed_cost", 0), is_whole=True)
            status = rows[0].get("status", None if "fixed_cost" in rows[0] else "open")
            self.model.require([(is_open, 1)], int(status == "open"), int(status != "closed"))
            self.opened[f"open {role}s"].append((is_open, 1))
            for row, period in self.in_periods(rows):
                passing = self.passing[role, name, period]
                load = [(variable, self.weight[kind]) for variable, kind in passing]
                self.model.require(load, upper=row.get("capacity"))
                self.model.require([*load, (is_open, -row.get("minimum", 0))], lower=0)
                self.model.require([*((variable, 1) for variable, _ in passing), (is_open, -BIG)], upper=0)
                for variable, _ in passing:
                    self.model.costs[variable] += row.get("cost", 0)

    def add_single_sources(self):
        for customer in (row["customer"] for row in self.tables["customers"] if row["single_source"]):
            flows = [flow for flow in self.flows if flow["to"] == customer]
            chosen = {flow["from"]: self.model.variable(is_whole=True) for flow in flows}
            self.model.require([(variable, 1) for variable in chosen.values()], upper=1)
            for flow in flows:
                self.model.require([(flow["variable"], 1), (chosen[flow["from"]], -BIG)], upper=0)

    def add_limits(self):
        axes = ("from", "to", "mode", "product", "period")
        for row in self.tables["limits"]:
            measure, sides = row.get("measure", "quantity"), (row.get("minimum"), row.get("maximum"))
            if measure in self.opened:
                self.model.require(self.opened[measure], *sides)
                continue
            each = [axis for axis in axes if row.get(axis) == "each"]
            named = {axis: row[axis] for axis in axes if axis in row and axis not in each}
            on_lanes = [
                flow for flow in self.flows if all(flow.get(axis) == named[axis] for axis in {*axes[:3]} & {*named})
            ]
            ends = [axis for axis in axes[:3] if axis in each]
            found = {tuple(flow.get(axis) for axis in ends) for flow in on_lanes} if ends else {()}
            others = {axis: own for axis, own in (("product", self.weight), ("period", self.periods)) if axis in each}
            for lane, rest in product((lane for lane in found if None not in lane), product(*others.values())):
                cells = named | dict(zip([*ends, *others], [*lane, *rest], strict=True))
                flows = [flow for flow in self.flows if all(flow.get(axis) == cell for axis, cell in cells.items())]
                self.model.require([(flow["variable"], self.per_unit(flow, measure)) for flow in flows], *sides)

    def per_unit(self, flow, measure):
        return {"quantity": 1, "weight": self.weight[flow["product"]]}.get(measure, flow.get(measure, 0))
