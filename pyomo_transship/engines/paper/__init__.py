"""The paper's algorithm as published: Dantzig-Wolfe decomposition of the four-index LP over its hub rows.

One column holds a plan for all products, and a revised simplex method solves a master with a row per hub. Numbers of
equations refer to the paper, which ``docs/method.md`` follows step by step.

Source: B. S. Verkhovskii, "Distribution of heterogeneous products taking into account the 'processing' capacity of
intermediate points" (1964).
"""
