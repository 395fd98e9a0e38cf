"""What a ``Problem`` holds, and the attributes that show it."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np

from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.forms.labels import Labels
from pyomo_transship.model.frames import as_tables
from pyomo_transship.model.held import Held
from pyomo_transship.model.network import NetworkModel
from pyomo_transship.model.paper_form import SiteCosts, beyond_the_paper
from pyomo_transship.model.scenarios import Step, steps_table
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.errors import InputError
from pyomo_transship.support.text import counted

if TYPE_CHECKING:
    import pandas as pd


class ProblemData:
    """The base of ``Problem``. Pickles store these fields by name."""

    _network: FourIndexLP  # only where ``_wide`` is None
    _labels: Labels
    _sites: pd.DataFrame | None
    # The defaults serve pickles that lack these.
    _wide: NetworkModel | None = None
    _site_costs: SiteCosts | None = None
    _notes: tuple[str, ...] = ()
    _steps: tuple[Step, ...] = ()

    @property
    def shape(self) -> tuple[int, int, int, int]:
        """The numbers of plants, products, hubs and customers."""
        return (self._wide or self._network).shape

    @property
    def supply(self) -> Floats:
        """[m, n]. With periods it has one more axis in front, as have ``capacity``, ``demand`` and ``penalty``."""
        return self._network.supply if self._wide is None else self._by_period(self._wide.supply)

    @property
    def capacity(self) -> Floats:
        return self._network.capacity if self._wide is None else self._by_period(self._wide.hubs.capacity)

    @property
    def demand(self) -> Floats:
        return self._network.demand if self._wide is None else self._by_period(self._wide.demand)

    @property
    def weight(self) -> Floats:
        return (self._wide or self._network).weight

    @property
    def penalty(self) -> Floats:
        return self._network.penalty if self._wide is None else self._by_period(self._wide.penalty)

    @property
    def fixed_cost(self) -> Floats:
        """[r], NaN for a hub that has none."""
        return np.full(self.shape[2], np.nan) if self._wide is None else self._wide.hubs.fixed_cost.copy()

    @property
    def plant_fixed_cost(self) -> Floats:
        """[m], NaN for a plant that has none."""
        return np.full(self.shape[0], np.nan) if self._wide is None else self._wide.plants.fixed_cost.copy()

    @property
    def cost(self) -> Floats | None:
        """[m, n, r, s] when the costs are a dense array, else None. Beyond the paper's model they are no arrays."""
        return None if self._wide else self._network.costs.arrays.get("cost")

    @property
    def inbound(self) -> Floats | None:
        """[m, n, r] when the costs are legs, else None."""
        return None if self._wide else self._network.costs.arrays.get("inbound")

    @property
    def outbound(self) -> Floats | None:
        """[n, r, s] when the costs are legs, else None."""
        return None if self._wide else self._network.costs.arrays.get("outbound")

    @property
    def direct(self) -> Floats | None:
        """[m, n, s], or None when there are no direct routes or they are among the listed routes."""
        return None if self._wide else self._network.direct

    def _by_period(self, array: Floats) -> Floats:
        return array if self.periods else array[0]

    @property
    def periods(self) -> list[Hashable]:
        """In their order; empty for a problem without periods."""
        return [] if self._wide is None else list(self._wide.periods)

    @property
    def notes(self) -> list[str]:
        """What was assumed or left out, or looks wrong."""
        return list(self._notes)

    @property
    def plants(self) -> list[Hashable]:
        return list(self._labels.plant)

    @property
    def products(self) -> list[Hashable]:
        return list(self._labels.product)

    @property
    def hubs(self) -> list[Hashable]:
        return list(self._labels.hub)

    @property
    def customers(self) -> list[Hashable]:
        return list(self._labels.customer)

    @property
    def sites(self) -> pd.DataFrame | None:
        return None if self._sites is None else self._sites.copy()

    def __repr__(self) -> str:
        return f"<Problem: {self._size_in_words(' x ')}>"

    def _size_in_words(self, separator: str = ", ") -> str:
        periods = [counted(len(self.periods), "period")] if self.periods else []
        return separator.join([*map(counted, self.shape, Labels._fields), *periods])

    def _tables(self) -> dict[str, pd.DataFrame]:
        """The tables that make this problem again."""
        tables = as_tables(self._held.widened())
        if self._sites is not None:
            tables["sites"] = self._sites.copy()
        if self._steps:
            tables["scenarios"] = steps_table(self._steps)
        return tables

    @property
    def _is_wide(self) -> bool:
        """Whether the tables of format version 1 cannot hold it."""
        return self._wide is not None or bool(self._steps)

    @property
    def _held(self) -> Held:
        return Held(self._wide or self._network, self._labels, self._site_costs, self._notes)

    def _hold(self, held: Held) -> None:
        form, self._labels, self._site_costs, self._notes = held
        if isinstance(form, NetworkModel):
            self._wide = form
            vars(self).pop("_network", None)
        else:
            self._wide, self._network = None, form

    def _paper_network(self, user: str) -> FourIndexLP:
        """The network, or ``InputError`` with what ``user`` cannot take."""
        if self._wide is not None:
            raise InputError(
                f"{user} takes only the paper's model, and this problem has {', '.join(beyond_the_paper(self._wide))}; "
                "solve it with method='accelerated' or 'monolithic'"
            )
        return self._network
