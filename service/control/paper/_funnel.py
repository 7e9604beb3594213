"""Lines 6-15: the funnel. They run twice, for the observer (⋆ = o) and for the controller (⋆ = a)."""

from math import atanh, exp

from service.maths import Quaternion

_EPSILON = 1e-6  # the "small constant" of line 12


def funnel_width(xi_0: float, xi_inf: float, ell: float, t: float) -> float:
    """Line 6: ξ = (ξ⁰ − ξ^∞)·exp(−ℓt) + ξ^∞, with t = kΔt."""
    return (xi_0 - xi_inf) * exp(-ell * t) + xi_inf


def error_measure(error: Quaternion) -> float:
    """Lines 7-10: e = 1 − |q̃₀|, which is 1 − cos(θ/2) for an error of angle θ."""
    return 1.0 - abs(error[0])


def barrier_gain(e: float, xi: float, delta: float) -> float:
    """E·Δ: the extra feedback as e nears the funnel's wall.

    Lines 11-13: if e > ξ, then ξ = e + ε
    Line 14:     E = ½·ln((δ + e/ξ) / (δ − e/ξ))           = atanh(e/ξ / δ)
    Line 15:     Δ = 1/(2ξ)·(1/(δ + e/ξ) + 1/(δ − e/ξ))    = δ / (ξ·(δ² − (e/ξ)²))
    """
    if e > xi:
        xi = e + _EPSILON
    ratio = e / xi
    return atanh(ratio / delta) * delta / (xi * (delta * delta - ratio * ratio))
