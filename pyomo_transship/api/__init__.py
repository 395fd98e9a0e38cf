"""The public classes and functions. They are thin, and nothing else in the package imports them."""
