"""Results for people to read."""

from pyomo_transship.report.page import write_report
from pyomo_transship.report.plots import plot_convergence, plot_hubs, plot_network

__all__ = ["plot_convergence", "plot_hubs", "plot_network", "write_report"]
