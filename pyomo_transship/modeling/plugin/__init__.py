"""The solver that Pyomo sees: its options, its two interfaces, its answers and its fallback."""
