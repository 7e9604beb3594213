"""Lines 20-23: the controller. R_c is R(Q̃_c), and R_o is R(Q̃_o)."""

from service.control.paper._initialisation import Gains
from service.maths import Matrix, Quaternion, Vector, integrate, transform, unrotate


def auxiliary_update(
    q_a: Quaternion, error_a: Quaternion, barrier_a: float, gains: Gains, dt: float
) -> Quaternion:
    """Line 20: β_a = k_β·(E_aΔ_a + 1)·q̃_a
    Line 21: Q_a[k+1] = exp(½·Γ(β_a)·Δt)·Q_a[k]
    """
    return integrate(q_a, transform(gains.k_beta, error_a[1:]), (barrier_a + 1.0) * dt)


def combined_error(barrier_a: float, error_a: Quaternion, error_c: Quaternion) -> Vector:
    """E_aΔ_a·q̃_a + q̃_c, the bracket of line 22."""
    (_, ax, ay, az), (_, cx, cy, cz) = error_a, error_c
    return (barrier_a * ax + cx, barrier_a * ay + cy, barrier_a * az + cz)


def desired_motion(error_c: Quaternion, omega_d: Vector, omega_d_dot: Vector) -> tuple[Vector, Vector]:
    """R_cᵀ·Ω_d and R_cᵀ·Ω̇_d of line 23: the reference's rate and acceleration in the body's axes."""
    return unrotate(error_c, omega_d), unrotate(error_c, omega_d_dot)


def feed_forward(j: Matrix, rate: Vector, acceleration: Vector) -> Vector:
    """[R_cᵀΩ_d]×J·R_cᵀΩ_d + J·R_cᵀΩ̇_d, the second row of line 23, from `desired_motion`."""
    (x, y, z), (hx, hy, hz), (fx, fy, fz) = rate, transform(j, rate), transform(j, acceleration)
    return (y * hz - z * hy + fx, z * hx - x * hz + fy, x * hy - y * hx + fz)


def control_torque(combined: Vector, rate_error: Vector, forward: Vector, gains: Gains) -> Vector:
    """Line 22: W_c = k_w·(E_aΔ_a·q̃_a + q̃_c)
    Line 23: τ = −W_c − k_c·(R_oᵀΩ̂ − R_cᵀΩ_d) + `feed_forward`, where that bracket is `rate_error`
    """
    wx, wy, wz = transform(gains.k_w, combined)
    vx, vy, vz = transform(gains.k_c, rate_error)
    return (forward[0] - wx - vx, forward[1] - wy - vy, forward[2] - wz - vz)
