"""The tuned values of the heuristics for programs with integers."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class MipSettings:
    """The tuned values of the heuristics for programs with integers."""
