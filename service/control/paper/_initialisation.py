"""Lines 1-2: the start, and the gains to select. Q̂[0] is the caller's, and τ[0] is zero."""

from typing import NamedTuple

from service.maths import IDENTITY, ZERO, Matrix

Q_A_START = IDENTITY
OMEGA_HAT_START = ZERO


class Gains(NamedTuple):
    """Each funnel's ξ⁰, ξ^∞, ℓ and δ are the keys of `observer_funnel` and `tracking_funnel`."""

    k_o: Matrix  # 1/s
    gamma_o: Matrix  # N·m
    k_w: Matrix  # N·m
    k_c: Matrix  # N·m·s
    k_beta: Matrix  # 1/s
