"""Estimate the optimal duals of an LP by maximising a smoothed dual function at falling temperatures.

The Lagrangian dual of an LP is concave and piecewise linear. An entropy term of weight T, the temperature, makes it
smooth, and its maximiser tends to an optimal dual solution as T falls to zero. ``continuation`` follows that path and
``newton`` corrects at each temperature. Both see the function through the protocol in ``protocol``, which each engine
implements for its own layout of data. ``box_step`` stabilises the simplex solves that start from such an estimate.
"""
