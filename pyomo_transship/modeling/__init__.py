"""All that knows Pyomo."""
