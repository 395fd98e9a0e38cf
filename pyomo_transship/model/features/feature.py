"""``Feature`` lists the places at which one thing that the tables can say enters the model."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import sparse

from pyomo_transship.model.answers.answer import NetworkAnswer
from pyomo_transship.model.columns import Column, TableLayout
from pyomo_transship.model.compiler.flows import Flows
from pyomo_transship.model.compiler.matrix import NamedProgram
from pyomo_transship.model.network import NetworkModel
from pyomo_transship.model.solution import LaneArcs, NetworkPlan
from pyomo_transship.model.source import TableSource
from pyomo_transship.support.arrays import Bools, Floats
from pyomo_transship.support.deferred import pd


class PrimalDual(NamedTuple):
    """A plan, with the values, duals and reduced costs of the full program."""

    plan: NetworkPlan
    values: Floats
    duals: Floats
    reduced_costs: Floats


class Feature:
    """One thing that the tables can say. Every method does nothing unless a feature overrides it.

    The static methods concern a network or an answer. An instance takes part in one linear program: it is made, then
    adds its columns, then its rows, and later reads a solution. In each step the features follow their registered
    order, so each may build on those before it.
    """

    tables: ClassVar[tuple[TableLayout, ...]] = ()
    columns: ClassVar[tuple[Column, ...]] = ()
    result_tables: ClassVar[Mapping[str, Callable[[NetworkAnswer], pd.DataFrame]]] = {}
    result_columns: ClassVar[Mapping[str, Callable[[NetworkAnswer], dict[str, Any]]]] = {}  # for others' tables

    # The network

    @staticmethod
    def read(source: TableSource, network: NetworkModel) -> NetworkModel:
        """Report faults of meaning, and add whatever is not a plain array. The arrays are in ``network`` already."""
        return network

    @staticmethod
    def write(network: NetworkModel, tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        """Return the tables to add to those that the columns give, or to put in their place."""
        return {}

    @staticmethod
    def remarks(network: NetworkModel) -> Iterable[str]:
        """Give notes on data that are allowed, and yet look wrong."""
        return ()

    @staticmethod
    def faults(network: NetworkModel) -> Iterable[str]:
        """Say what a change has made wrong, beyond the range of a single number."""
        return ()

    @staticmethod
    def format_version(network: NetworkModel) -> int:
        """Return the version of the stored format that the network needs for what no table or column shows."""
        return 2

    @staticmethod
    def is_idle(column: Column, network: NetworkModel) -> bool:
        """Return whether one of the feature's columns cannot bear on any plan, though it is not at its default."""
        return False

    @staticmethod
    def beyond_four_index(network: NetworkModel) -> Iterable[str]:
        """Name what the four-index LP cannot express, and no column shows."""
        return ()

    @staticmethod
    def relaxed(network: NetworkModel) -> NetworkModel:
        """Return a network that allows every plan of this one, and has none of the feature's integer columns."""
        return network

    @staticmethod
    def discrete_rules(network: NetworkModel) -> Iterable[str]:
        """Name the rules that ``relaxed`` lifts, for the explanation of an infeasible problem."""
        return ()

    @staticmethod
    def suspects(network: NetworkModel) -> Iterable[tuple[NetworkModel, str]]:
        """Give a network without something that a conflict cannot name, and what to say if that one has a plan."""
        return ()

    # The linear program

    @staticmethod
    def usable_arcs(network: NetworkModel, arcs: LaneArcs) -> Bools | None:
        """Return which arcs may carry anything, or None for all. The others get no column."""
        return None

    def __init__(self, flows: Flows) -> None:
        """A feature that bounds arcs or declares minimums does so here, before any column exists."""
        self.flows = flows
        self.network = flows.network
        self.builder = flows.builder

    def add_columns(self) -> None:
        """Add columns, and their terms in the balances."""

    def add_rows(self) -> None:
        """Add rows. All columns and the balances exist by now."""

    def substitute(self, program: NamedProgram) -> tuple[NamedProgram, sparse.csr_array] | None:
        """Return the program with fewer columns, and the matrix that gives the former values from the new ones."""
        return None

    def read_plan(self, values: Floats, arrays: dict[str, np.ndarray]) -> None:
        """Add the feature's part of a plan to ``arrays``."""

    def read_prices(self, point: PrimalDual, prices: dict[str, Floats]) -> None:
        """Add the feature's prices to ``prices``."""

    # The answer

    @staticmethod
    def cost_items(answer: NetworkAnswer) -> dict[str, float]:
        """Return the amount of each item of cost, but for those that a column declares with ``paid_on``."""
        return {}

    @staticmethod
    def priced_rules(answer: NetworkAnswer) -> pd.DataFrame | None:
        """Return the feature's rows of ``result.limits``, which follow those of the table ``limits`` and the lanes."""
        return None

    @staticmethod
    def notes(answer: NetworkAnswer) -> Iterable[str]:
        """Give notes on a plan."""
        return ()
