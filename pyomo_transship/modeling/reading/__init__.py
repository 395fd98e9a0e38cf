"""Read a Pyomo model into a matrix, and confirm that matrix by a second reading.

``matrix`` reads the model with the fast reader in ``terms``, and ``quadratic`` adds a Hessian. ``confirmation``
compares the matrix with what Pyomo's own reader (``pyomo_reading``) makes of the model, or of a ``sampling`` of it.
``refusals`` words what cannot be read, and ``identity`` tells variables apart in bulk.
"""
