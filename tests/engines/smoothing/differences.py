"""Derivatives by central differences."""

import numpy as np


def derivative(function, at, step):
    """The gradient of a function to numbers, or the Jacobian [inputs, outputs] of one to vectors."""
    return np.array([(function(at + move) - function(at - move)) / (2 * step) for move in step * np.eye(len(at))])


def assert_close(found, expected, share):
    """The largest error is within this share of the largest entry."""
    np.testing.assert_allclose(found, expected, rtol=0, atol=share * np.abs(expected).max())
