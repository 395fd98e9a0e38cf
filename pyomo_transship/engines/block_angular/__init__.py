"""The decomposition of any block-angular program: networks with more layers, periods, limits on lanes and side rows."""

from pyomo_transship.engines.block_angular.structure import BlockStructure, find_blocks, too_small

__all__ = ["BlockStructure", "find_blocks", "too_small"]
