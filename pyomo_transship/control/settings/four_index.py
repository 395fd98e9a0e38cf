"""The tuned values of the engines for the four-index LP."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class FourIndexSettings:
    """The tuned values of the engines for the four-index LP."""
