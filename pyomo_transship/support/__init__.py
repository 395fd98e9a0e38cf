"""Arrays, floats, graphs, files, memory, text and errors: nothing here knows about flows."""
