"""A ``NetworkModel`` as a ``LinearProgram``, whose rows and columns are named in the planner's words."""
