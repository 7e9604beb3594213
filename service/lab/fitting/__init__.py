"""Least squares, for `calibrate`, `identify` and `commission` alike."""

from service.lab.fitting._solver import MOST_IGNORANCE, Equation, Fit, Unknown, Values, solve
from service.lab.fitting._spline import Spline

__all__ = ["MOST_IGNORANCE", "Equation", "Fit", "Spline", "Unknown", "Values", "solve"]
