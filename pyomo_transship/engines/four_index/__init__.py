"""The stages that the decompositions of a network share: price every route, and solve LPs over the best."""
