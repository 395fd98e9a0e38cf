"""The tuned values of Benders' decomposition."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class BendersSettings:
    """The tuned values of Benders' decomposition."""
