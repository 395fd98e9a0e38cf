"""The problem, its answer and the proof of that answer. This package imports no other part."""
