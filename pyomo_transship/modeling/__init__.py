"""All that knows Pyomo: build a model, read its matrix, recognise its structure, and the solver plugin."""

from pyomo_transship.modeling.build import build_model

__all__ = ["build_model"]
