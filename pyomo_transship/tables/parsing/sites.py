"""The table of coordinates, whose names may be those of any plant, hub or customer."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pyomo_transship.tables.findings import Findings, quoted
from pyomo_transship.tables.parsing.names import Axis, find_names
from pyomo_transship.tables.parsing.table import Table


def checked_sites(table: Table, axes: Mapping[str, Axis], findings: Findings) -> pd.DataFrame:
    """A name may be repeated with the same coordinates, as when the lists of plants, hubs and customers are joined."""
    column, names = table.columns["name"], Axis()
    names.add(column, keep_types=table.is_frame)
    for axis in (axes["customer"], axes["hub"], axes["plant"]):  # a site takes their label, with its type
        for key in names.positions.keys() & axis.positions.keys():
            names.labels[names.positions[key]] = axis.labels[axis.positions[key]]
    at = find_names(column, "name", names, findings)
    sites = pd.DataFrame({"at": at, "lat": table.numbers["lat"], "lon": table.numbers["lon"]})
    sites = sites[at >= 0].drop_duplicates()
    findings.fault_each(
        sites.index[sites["at"].duplicated()].to_numpy(),
        column.place,
        lambda entry: f"repeated site: {quoted(names.labels[at[entry]])} already has other coordinates; keep one",
    )
    labels = np.fromiter(names.labels, dtype=object)[sites["at"].to_numpy()]
    return sites.assign(name=labels).infer_objects()
