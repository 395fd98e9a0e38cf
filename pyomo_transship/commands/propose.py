"""``transship propose`` prints places for new hubs, and may write a copy of the tables that has them as candidates."""

from __future__ import annotations

import argparse

import pyomo_transship as pt
from pyomo_transship.api.problem import problem_model, problem_of
from pyomo_transship.commands.console import DONE, show, tell
from pyomo_transship.commands.solve import read_problem, refuse_input_as_output
from pyomo_transship.model.proposals import with_candidates
from pyomo_transship.support.text import aligned, counted, number, plain
from pyomo_transship.tables.formats.stores import as_path


def propose(options: argparse.Namespace) -> int:
    if options.out is not None:
        refuse_input_as_output(options, as_path(options.out))
    problem = read_problem(options)
    places = pt.propose_hubs(problem, options.count)
    mean = places["mean_distance"] @ places["demand"] / places["demand"].sum()
    rows = [
        (name, f"{lat:.4f}", f"{lon:.4f}", number(demand, 4), f"{distance:,.1f}")
        for name, lat, lon, demand, distance in places.itertuples(index=False)
    ]
    table = aligned([("Name", "Lat", "Lon", "Demand", "Mean km"), *rows])
    show("\n".join([f"With {counted(len(places), 'place')}, demand is {mean:,.1f} km away on average.", "", *table]))
    if options.out is not None:
        model = with_candidates(problem_model(problem), places)
        pt.write(problem_of(model), options.out, overwrite=options.overwrite)
        for note in model.notes:
            tell(f"Note: {note}")
        tell(f"Wrote {plain(options.out)}")
    return DONE
