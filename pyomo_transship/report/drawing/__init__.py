"""All that needs Matplotlib, which is an extra. It is imported only when a plot or a report is asked for."""

try:
    import matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError(
        'Plots and the report need Matplotlib. Install the "plot" extra: in a clone, pip install ".[plot]"',
        name="matplotlib",
    ) from error
