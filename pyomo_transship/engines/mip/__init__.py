"""What any search of a MIP needs, whether or not it decomposes the problem.

- ``classification`` says what the integers stand for: sites, single sourcing or whole units.
- ``incumbent`` keeps the best plan and bound, and ``search_context`` the solvers that the steps share.
- ``assignment_search``, ``rens`` and ``neighbourhood_search`` turn an optimum of the LP relaxation into plans.
- ``hand_over`` has HiGHS's branch and bound close what is left of the gap.
- ``flow_split`` and ``balances`` find the demands and the flow conservation rows in the matrix.
"""
