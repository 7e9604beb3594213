"""Algorithm 1 of Hashim (ICSTCC 2021), line by line in numpy, sharing no code with the product.

It is slow on purpose. The one change is `vector_part`: as printed, the corrections drive q̃₀ to −1.
"""

import numpy as np

INERTIA = np.diag([0.016, 0.015, 0.03])
R1, R2 = np.array([1.0, 1.2, 1.3]), np.array([0.0, 0.0, 1.0])
DT = 1 / 200


def skew(v):
    return np.array([[0, -v[2], v[1]], [v[2], 0, -v[0]], [-v[1], v[0], 0]])


def product(p, q):
    return np.concatenate([[p[0] * q[0] - p[1:] @ q[1:]], p[0] * q[1:] + q[0] * p[1:] + skew(p[1:]) @ q[1:]])


def inverse(q):
    return np.concatenate([q[:1], -q[1:]])


def rotation(q):
    return (q[0] ** 2 - q[1:] @ q[1:]) * np.eye(3) + 2 * np.outer(q[1:], q[1:]) + 2 * q[0] * skew(q[1:])


def gamma(omega):
    matrix = np.zeros((4, 4))
    matrix[0, 1:], matrix[1:, 0], matrix[1:, 1:] = -omega, omega, -skew(omega)
    return matrix


def turned(q, omega, dt):
    """exp(½Γ(Ω)Δt)·Q, using Γ² = −‖Ω‖²I."""
    half = np.linalg.norm(omega) * dt / 2
    return (np.cos(half) * np.eye(4) + np.sinc(half / np.pi) * dt / 2 * gamma(omega)) @ q


def reconstruct(measured, known):
    """Wahba's problem by the eigenvector of Davenport's matrix, which is what QUEST approximates."""

    def triad(first, second):
        return [v / np.linalg.norm(v) for v in (first, second, skew(first) @ second)]

    profile = sum(np.outer(r, b) for r, b in zip(triad(*known), triad(*measured), strict=True))
    twist = profile - profile.T
    davenport = np.zeros((4, 4))
    davenport[0, 0] = np.trace(profile)
    davenport[0, 1:] = davenport[1:, 0] = twist[2, 1], twist[0, 2], twist[1, 0]
    davenport[1:, 1:] = profile + profile.T - np.trace(profile) * np.eye(3)
    return np.linalg.eigh(davenport)[1][:, -1]


class Algorithm1:
    k_o, gamma_o, k_w, k_c, k_beta = 10.0, 0.1, 1.0, 0.1, 0.1
    xi_0, xi_inf, ell, delta, epsilon = 1.7, 0.05, 1.0, 1.7, 1e-6

    def __init__(self):
        self.q_hat, self.q_a = np.array([1.0, 0, 0, 0]), np.array([1.0, 0, 0, 0])
        self.omega_hat, self.tau = np.zeros(3), np.zeros(3)
        self.k = 0
        self._last = {}

    def barrier(self, error):
        """Lines 6-15."""
        xi = (self.xi_0 - self.xi_inf) * np.exp(-self.ell * self.k * DT) + self.xi_inf
        e = 1 + error[0] if error[0] < 0 else 1 - error[0]
        if e > xi:
            xi = e + self.epsilon
        transformed = 0.5 * np.log((self.delta + e / xi) / (self.delta - e / xi))
        slope = 1 / (2 * xi) / (self.delta + e / xi) + 1 / (2 * xi) / (self.delta - e / xi)
        return transformed * slope

    def vector_part(self, name, error):
        """−sign(q̃₀)·q̃ with the sign held while |q̃₀| is under 0.05."""
        held = name in self._last and abs(error[0]) <= 0.05
        self._last[name] = error * np.sign(error @ self._last[name] if held else error[0])
        return -self._last[name][1:]

    def step(self, b1, b2, q_d, omega_d, omega_d_dot):
        q_y = reconstruct((b1, b2), (R1, R2))
        error_o = product(inverse(self.q_hat), q_y)
        error_c = product(inverse(q_d), self.q_hat)
        error_a = product(inverse(self.q_a), error_c)
        r_o, r_c, r_a = rotation(error_o), rotation(error_c), rotation(error_a)
        q_o, q_c, q_a = map(self.vector_part, "oca", (error_o, error_c, error_a))
        tau_hat, j_hat, omega_hat = r_o @ self.tau, r_o @ INERTIA @ r_o.T, self.omega_hat
        barrier_o, barrier_a = self.barrier(error_o), self.barrier(error_a)
        w_omega = -self.k_o * (barrier_o + 1) * r_o @ q_o
        w_tau = -self.gamma_o * (barrier_o + 1) * r_o @ q_o
        self.q_hat = turned(self.q_hat, omega_hat + w_omega, DT)
        self.omega_hat = omega_hat + DT * np.linalg.inv(j_hat) @ (
            skew(j_hat @ omega_hat) @ omega_hat + tau_hat + j_hat @ skew(omega_hat) @ w_omega + w_tau
        )
        beta_a = -self.k_beta * (barrier_a + 1) * r_a.T @ q_a
        self.q_a = turned(self.q_a, beta_a, DT)
        w_c = -self.k_w * (barrier_a * q_a + q_c)
        self.tau = (
            -w_c
            - self.k_c * (r_o.T @ omega_hat - r_c.T @ omega_d)
            + skew(r_c.T @ omega_d) @ INERTIA @ r_c.T @ omega_d
            + INERTIA @ r_c.T @ omega_d_dot
        )
        self.k += 1
        return self.tau


def section_v(law, seconds=30.0, seed=0):
    """Flies `law` through section V. Yields each step's inputs, the estimate before it, and the torque."""
    random = np.random.default_rng(seed)
    q, omega = np.array([0.0087, 0.3906, 0.1302, 0.9113]), np.array([0.2, 0.3, 0.3])
    q /= np.linalg.norm(q)
    q_d, omega_d = np.array([1.0, 0, 0, 0]), np.zeros(3)
    frequencies, phases = np.array([0.3, 0.4, 0.2]), np.pi / np.array([4, 3, 2])
    for k in range(round(seconds / DT)):
        omega_d_dot = np.array([0.03, 0.05, 0.02]) * np.sin(frequencies * k * DT + phases)
        b1, b2 = (rotation(q).T @ r + random.normal(0, 0.08, 3) for r in (R1, R2))
        inputs, q_hat = (b1, b2, q_d, omega_d, omega_d_dot), law.q_hat
        tau = law.step(*inputs)
        yield inputs, q_hat, tau
        omega = omega + DT * (skew(INERTIA @ omega) @ omega + tau) / INERTIA.diagonal()
        q, q_d, omega_d = turned(q, omega, DT), turned(q_d, omega_d, DT), omega_d + DT * omega_d_dot


def as_product_inputs(inputs):
    """(accel, mag), and the setpoint's three parts, as tuples in the product's units."""
    b1, b2, *setpoint = inputs
    return (tuple((9.81 * b2).tolist()), tuple((25 * b1).tolist())), [tuple(v.tolist()) for v in setpoint]
