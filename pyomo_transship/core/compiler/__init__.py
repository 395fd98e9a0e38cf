"""A ``Wide`` as a ``Program``, whose rows and columns are named in the planner's words."""
