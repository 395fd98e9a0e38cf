"""What-if changes, which derive one problem from another by labels. Only what changes is copied and checked.

``applying`` finds the column that a change means. ``entries`` then changes any array, of either form of problem. Lanes
are held in other ways: ``lane_rows`` changes a network's, and ``stored_costs`` those of a four-index LP. ``table_rows``
changes the tables that are kept as rows.
"""
