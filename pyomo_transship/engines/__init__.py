"""The algorithms. An engine only claims an answer, and the driver has it certified."""
