"""Make the map's outlines from Natural Earth's 1:50m countries, as the npm package world-atlas 2.0.2 has them.

Usage: python tools/pack_outlines.py countries-50m.json pyomo_transship/report/outlines.npz
"""

import json
import sys
from collections import Counter
from pathlib import Path

import numpy as np

STEPS_PER_DEGREE = 100


def polygons(geometry: dict) -> list:
    return geometry["arcs"] if geometry["type"] == "MultiPolygon" else [geometry["arcs"]]


def outlines(topology: dict) -> dict[str, list[np.ndarray]]:
    """Lines of longitude and latitude. A border is an arc that two countries share."""
    scale, origin = topology["transform"]["scale"], topology["transform"]["translate"]
    arcs = [np.cumsum(arc, axis=0) * scale + origin for arc in topology["arcs"]]
    lines: dict[str, list[np.ndarray]] = {"land": [], "water": []}
    for geometry in topology["objects"]["land"]["geometries"]:
        for polygon in polygons(geometry):
            for position, ring in enumerate(polygon):
                points = np.concatenate([arcs[arc] if arc >= 0 else arcs[~arc][::-1] for arc in ring])
                if points[:, 1].max() > -60:  # Antarctica goes round the pole, and has no outline on a flat map
                    lines["water" if position else "land"].append(points)
    countries = topology["objects"]["countries"]["geometries"]
    uses = Counter(max(arc, ~arc) for one in countries for polygon in polygons(one) for ring in polygon for arc in ring)
    return lines | {"borders": [arcs[arc] for arc, count in uses.items() if count > 1]}


def main(source: str, target: str) -> None:
    """Each kind of line is stored as the steps from point to point, which compress well, and the lines' lengths."""
    arrays = {}
    for kind, lines in outlines(json.loads(Path(source).read_text(encoding="utf-8"))).items():
        points = np.concatenate([np.unwrap(line, period=360, axis=0) for line in lines])
        arrays[kind] = np.diff(np.round(points * STEPS_PER_DEGREE), axis=0, prepend=0).astype(np.int32).T.copy()
        arrays[f"{kind}_lengths"] = np.array([len(line) for line in lines], np.int32)
    np.savez_compressed(target, **arrays)


if __name__ == "__main__":
    main(*sys.argv[1:])
