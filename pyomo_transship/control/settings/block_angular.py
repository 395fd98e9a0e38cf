"""The tuned values of the engine for block-angular programs."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class BlockAngularSettings:
    """The tuned values of the engine for block-angular programs."""
