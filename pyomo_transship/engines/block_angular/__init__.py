"""The accelerated method for any block-angular LP: networks with more layers, periods, limits on lanes and side rows.

The rows are of three kinds. *Demands* are generalised upper bound (GUB) rows, which share no column; a column in a
demand is a *delivery*, and any other column is *loose*. A block's *own* rows touch no other block. *Linking* rows do.

1. ``sparse_estimate`` estimates the duals by Newton's method on an entropically smoothed dual.
2. ``block_solves`` solves each block, with the linking rows relaxed at those duals.
3. ``sifting`` joins the blocks' bases and crosses over to an optimal vertex.
"""

from pyomo_transship.engines.block_angular.structure import BlockStructure, find_blocks, too_small

__all__ = ["BlockStructure", "find_blocks", "too_small"]
