"""The extensive form of a two-stage stochastic program (Birge and Louveaux, 2011, section 3.1).

The first stage y is the design: which sites open, when, and in what size. Each future k has its own flows x_k:

    minimise  sum_k p_k (f_k y + c_k x_k)   subject to   T_k y + W_k x_k within the sides of future k, for each k.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np
from scipy import sparse

from pyomo_transship.forms.linear_program import LinearProgram, ProgramSolution
from pyomo_transship.model.compiler.matrix import NamedProgram
from pyomo_transship.model.faults import few, quoted
from pyomo_transship.model.network import CLOSED, EMPTY, OPEN, SITE_ROLES, NetworkModel
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.errors import InputError
from pyomo_transship.support.text import plain

_DESIGN_FAMILIES = tuple(f"{role}_{kind}" for role in SITE_ROLES for kind in ("open", "open_in", "option"))

SHARED_NOTE = "The sites are those chosen for all futures together. The status and the bound hold for those sites."


class SharedSites:
    """The sites of several futures, brought into agreement. A status in one future binds the design, and so all.

    Attributes:
        networks: the futures, in which a site that is a choice in one is a choice in all, or has one status in all.
        contradiction: says which futures keep one site both open and closed, if any do.
        notes: say which statuses have been carried over to other futures.
    """

    def __init__(self, networks: Mapping[Hashable, NetworkModel]) -> None:
        self.networks = dict(networks)
        self.contradiction: str | None = None
        self.notes: list[str] = []
        for role in SITE_ROLES:
            self._agree_on(role)

    def _agree_on(self, role: str) -> None:
        names = list(self.networks)
        sites = self.networks[names[0]].axis(role)
        order = [self._positions(name, role, names[0]) for name in names]
        facilities = [network.facilities(role) for network in self.networks.values()]
        status = np.array([own.status[at] for own, at in zip(facilities, order, strict=True)])
        is_choice = np.any([own.is_choice[at] for own, at in zip(facilities, order, strict=True)], axis=0)

        def futures(site: int, kept: int) -> str:
            return few([names[at] for at in np.flatnonzero(status[:, site] == kept)])

        is_opened, is_closed = (status == OPEN).any(axis=0), (status == CLOSED).any(axis=0)
        for site in np.flatnonzero(is_opened & is_closed)[:1].tolist():
            self.contradiction = (
                f"No one design serves every future: the {role} {quoted(sites[site])} is kept open in "
                f"{futures(site, OPEN)}, and closed in {futures(site, CLOSED)}. For a site that fails in one future, "
                "set its capacity there to 0."
            )
        shared = np.select([is_opened, is_closed], [OPEN, CLOSED], EMPTY)
        for site in np.flatnonzero(is_choice & (shared != EMPTY)).tolist():
            kept, advice = (
                ("open", "") if shared[site] == OPEN else ("closed", " For an outage, set its capacity to 0.")
            )
            self.notes.append(
                f"The {role} {quoted(sites[site])} is kept {kept} in {futures(site, shared[site])}, so the one design "
                f"has it {kept} in every future.{advice}"
            )
        for name, own, at in zip(names, facilities, order, strict=True):
            network = self.networks[name]
            statuses, fixed_cost = own.status.copy(), network.values(f"{role}s.fixed_cost").copy()
            statuses[at[is_choice]] = shared[is_choice]
            fixed_cost[at[is_choice & ~own.has_choice[at]]] = 0.0
            if is_choice.any():
                arrays = {f"{role}s.status": statuses, f"{role}s.fixed_cost": fixed_cost}
                self.networks[name] = network.with_arrays(arrays)

    def _positions(self, name: Hashable, role: str, first: Hashable) -> Ints:
        """Return where a future has each site of the first future."""
        sites, own = self.networks[first].axis(role), self.networks[name].axis(role)
        if odd := [site for site in (*sites, *own) if (site in sites) != (site in own)]:
            raise InputError(
                f"the futures {quoted(first)} and {quoted(name)} must have the same sites, "
                f"and only one of them has the {role} {quoted(odd[0])}"
            )
        position = {site: at for at, site in enumerate(own)}
        return np.array([position[site] for site in sites], np.intp)


class ExtensiveForm:
    """The one program of several futures. Its first columns are the design, and then come those of each future."""

    def __init__(self, programs: Mapping[Hashable, NamedProgram], probabilities: Mapping[Hashable, float]) -> None:
        self._programs, self._probabilities = programs, probabilities
        self._design = _design_columns(programs)
        self._columns: dict[Hashable, Ints] = {}
        self._rows: dict[Hashable, slice] = {}
        shared = width = len(next(iter(self._design.values())))
        height = 0
        for name, program in programs.items():
            columns = np.full(len(program.cost), EMPTY, np.int32)
            columns[self._design[name]] = np.arange(shared)
            columns[columns == EMPTY] = np.arange(width, width + len(columns) - shared)
            self._columns[name], self._rows[name] = columns, slice(height, height + len(program.row_lower))
            width, height = width + len(columns) - shared, height + len(program.row_lower)
        self.program = self._joined(width)

    def _joined(self, width: int) -> LinearProgram:
        cost, lower, upper = np.zeros(width), np.full(width, -np.inf), np.full(width, np.inf)
        blocks, integers, offset = [], [], 0.0
        for name, program in self._programs.items():
            columns, entries = self._columns[name], program.entries
            cost[columns] += self._probabilities[name] * program.cost
            offset += self._probabilities[name] * program.offset
            lower[columns] = np.maximum(lower[columns], program.lower)
            upper[columns] = np.minimum(upper[columns], program.upper)
            integers.append(columns[program.integers])
            blocks.append(
                sparse.csr_array((entries.data, columns[entries.indices], entries.indptr), (entries.shape[0], width))
            )
        row_lower = np.concatenate([program.row_lower for program in self._programs.values()])
        row_upper = np.concatenate([program.row_upper for program in self._programs.values()])
        entries = sparse.vstack(blocks, format="csr")
        whole = np.unique(np.concatenate(integers)).astype(np.intp)
        return LinearProgram(entries, row_lower, row_upper, cost, offset, lower, upper, integers=whole)

    def values_of(self, name: Hashable, found: ProgramSolution) -> Floats:
        """Return one future's part of a plan."""
        assert found.values is not None
        return found.values[self._columns[name]]

    def duals_of(self, name: Hashable, found: ProgramSolution) -> Floats | None:
        """Return one future's own duals, which the extensive form has times its probability."""
        probability = self._probabilities[name]
        return None if found.duals is None or not probability else found.duals[self._rows[name]] / probability

    def second_stage(self, name: Hashable, found: ProgramSolution) -> LinearProgram:
        """Return one future's program with the design of a plan fixed."""
        program, design = self._programs[name], self._design[name]
        fixed = program.fixing(design, np.round(self.values_of(name, found)))
        return replace(fixed, integers=np.setdiff1d(program.integers, design))


def _design_columns(programs: Mapping[Hashable, NamedProgram]) -> dict[Hashable, Ints]:
    """Return each future's columns of the design, in one order. Every future must offer the same choices."""
    choices = {name: _choices(program) for name, program in programs.items()}
    first, wanted = next(iter(choices.items()))
    for name, own in choices.items():
        for owner, offered, other in ((first, wanted, own), (name, own, wanted)):
            if odd := [column for choice, column in offered.items() if choice not in other]:
                raise InputError(
                    f"the futures {quoted(first)} and {quoted(name)} must offer the same choices, "
                    f"and only {quoted(owner)} has {plain(programs[owner].column_name(odd[0]))}"
                )
    return {name: np.array([own[choice] for choice in wanted], np.intp) for name, own in choices.items()}


def _choices(program: NamedProgram) -> dict[tuple[Hashable, ...], int]:
    """Return the columns of the design, each under its family's name and its labels."""
    choices: dict[tuple[Hashable, ...], int] = {}
    for name in _DESIGN_FAMILIES:
        if family := program.column_families.get(name):
            labels = [[own[at] for at in positions] for own, positions in family.axes.values() if len(own)]
            choices |= {(name, *key): int(column) for column, *key in zip(family.members, *labels, strict=True)}
    return choices
