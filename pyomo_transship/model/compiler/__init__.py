"""Compile a ``NetworkModel`` to a ``LinearProgram`` whose rows and columns are named in the planner's words."""
