"""From a Pyomo model to a matrix, and the second reading that confirms it."""
