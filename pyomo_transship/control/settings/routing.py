"""The tuned values of the choice of an engine, of its executor and of its checks."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class RoutingSettings:
    """The tuned values of the choice of an engine, of its executor and of its checks."""
