"""The accelerated method for the four-index LP, a multi-product transportation problem through capacitated hubs.

    min  sum cost[i, j, k, l] x[i, j, k, l]     over plants i, products j, hubs k and customers l, with x >= 0
    sum over k, l     of x            <= supply[i, j]     with dual u[i, j] <= 0
    sum over i, j, l  of weight[j] x  <= capacity[k]      with dual pi[k] <= 0
    sum over i, k     of x             = demand[j, l]

The LP's matrix is never built. An *arc* is one of its columns, and a *multiplier* is minus a dual. Only the hub rows
link the products, so the products are divided among *shards*, which may live on other threads or machines.

1. ``dual_estimate`` estimates u and pi by Newton's method on an entropically smoothed dual.
2. ``subproblems`` solves each product's LP at that pi, over the arcs with small reduced costs.
3. ``crossover`` joins their bases and sifts to an optimal vertex of the whole LP.

Array shapes use m plants, n products, r hubs and s customers, and g for the products of one shard.
"""
