"""Line 4: the three error quaternions. Each function also takes its own last result, or None at first."""

from service.maths import Quaternion, relative

# In q̃₀. The turning direction is kept until the other way is about 11° shorter.
_HYSTERESIS = 0.05


def observer_error(q_hat: Quaternion, q_y: Quaternion, last: Quaternion | None) -> Quaternion:
    """Q̃_o = Q̂⁻¹ ⊙ Q_y"""
    return short_way(relative(q_hat, q_y), last)


def tracking_error(q_d: Quaternion, q_hat: Quaternion, last: Quaternion | None) -> Quaternion:
    """Q̃_c = Q_d⁻¹ ⊙ Q̂"""
    return short_way(relative(q_d, q_hat), last)


def auxiliary_error(q_a: Quaternion, error_c: Quaternion, last: Quaternion | None) -> Quaternion:
    """Q̃_a = Q_a⁻¹ ⊙ Q̃_c"""
    return short_way(relative(q_a, error_c), last)


def short_way(error: Quaternion, last: Quaternion | None) -> Quaternion:
    """sign(q̃₀)·Q̃. Near 180° it keeps to the side of `last`, so that noise cannot leave the body dithering."""
    w, x, y, z = error
    if w > _HYSTERESIS:
        return error
    if last is None or w < -_HYSTERESIS:
        keep = error > (0.0, 0.0, 0.0, 0.0)
    else:
        keep = w * last[0] + x * last[1] + y * last[2] + z * last[3] > 0.0
    return error if keep else (-w, -x, -y, -z)
