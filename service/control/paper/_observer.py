"""Lines 5 and 16-19: the observer. R_o is R(Q̃_o).

W_Ω and W_τ are carried already multiplied by Δt, as a turn and an impulse, so that a sensor that is slower
than the loop can give its correction for the whole of its own period.
"""

from service.maths import Matrix, Quaternion, Vector, add, cross, integrate, rotate, transform


def correction_weight(barrier_o: float, dt: float) -> float:
    """(E_oΔ_o + 1)·Δt, the factor that lines 16 and 17 share."""
    return dt * (1.0 + barrier_o)


def correction(pending: Vector, gain: Matrix, weight: float, q_o: Vector) -> Vector:
    """One of these, added to any that is `pending` from another sensor:

    Line 16: W_Ω·Δt = k_o·(E_oΔ_o + 1)·q̃_o·Δt
    Line 17: W_τ·Δt = γ_o·(E_oΔ_o + 1)·q̃_o·Δt
    """
    ((a, b, c), (d, e, f), (g, h, i)), (x, y, z) = gain, q_o
    return (
        pending[0] + weight * (a * x + b * y + c * z),
        pending[1] + weight * (d * x + e * y + f * z),
        pending[2] + weight * (g * x + h * y + i * z),
    )


def attitude_update(q_hat: Quaternion, omega_hat: Vector, w_omega_dt: Vector, dt: float) -> Quaternion:
    """Line 18: Q̂[k+1] = exp(½·Γ(Ω̂ + W_Ω)·Δt)·Q̂[k]"""
    (wx, wy, wz), (x, y, z) = w_omega_dt, omega_hat
    return integrate(q_hat, (wx + dt * x, wy + dt * y, wz + dt * z), 1.0)


def euler_torque(momentum: Vector, omega: Vector, tau: Vector) -> Vector:
    """[JΩ]×Ω + τ, the first two terms of line 19 in body axes, where Ω = R_oᵀ·Ω̂ and `momentum` is JΩ."""
    (hx, hy, hz), (x, y, z) = momentum, omega
    return (tau[0] + (hy * z - hz * y), tau[1] + (hz * x - hx * z), tau[2] + (hx * y - hy * x))


def rate_update(
    omega_hat: Vector,
    acceleration: Vector,
    w_omega_dt: Vector,
    w_tau_dt: Vector,
    j_inverse: Matrix,
    error_o: Quaternion | None,
    dt: float,
) -> Vector:
    """Line 19: Ω̂[k+1] = Ω̂ + Δt·Ĵ⁻¹·([ĴΩ̂]×Ω̂ + τ̂ + Ĵ[Ω̂]×W_Ω + W_τ)

    With Ĵ = R_o·J·R_oᵀ, line 5's τ̂ = R_o·τ, and `acceleration` = J⁻¹·`euler_torque`, and since R_o leaves
    q̃_o and so the paper's W_τ as they are, that is

             Ω̂[k+1] = Ω̂ + R_o·(J⁻¹·W_τ + acceleration)·Δt + [Ω̂]×W_Ω·Δt

    An `error_o` of None keeps Ω̂ in body axes, where R_o and the last term fall away.
    """
    (ix, iy, iz), (ax, ay, az) = transform(j_inverse, w_tau_dt), acceleration
    x, y, z = ix + dt * ax, iy + dt * ay, iz + dt * az
    if error_o is not None:
        x, y, z = add(rotate(error_o, (x, y, z)), cross(omega_hat, w_omega_dt))
    return (omega_hat[0] + x, omega_hat[1] + y, omega_hat[2] + z)
