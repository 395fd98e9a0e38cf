"""Rewritings of a form into one that is easier or safer to solve, each with its postsolve."""
