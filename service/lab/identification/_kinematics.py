"""The body as a chain of turns about known axes: a gimbal's joints, or a floating body's Euler angles.

The base's axes are the body's own when every angle is zero, and R = exp(θ₁a₁)·exp(θ₂a₂)·… takes the body
to the base (the product of exponentials). Arrays have time as their first axis.
"""

import numpy as np

from service.lab.series import Array, unit

_NEXT, _AFTER_NEXT = [1, 2, 0], [2, 0, 1]


def cross(a: Array, b: Array) -> Array:
    """Several times faster than numpy's, at these sizes."""
    return a[..., _NEXT] * b[..., _AFTER_NEXT] - a[..., _AFTER_NEXT] * b[..., _NEXT]


def across(axes: Array) -> tuple[Array, Array]:
    """Two directions that make a right-handed set with each axis."""
    first = unit(cross(axes, np.eye(3)[abs(axes).argmin(axis=-1)]))
    return first, cross(axes, first)


def skewed(axes: Array, skews: Array) -> Array:
    """Each axis tipped by a pair of small angles."""
    first, second = across(axes)
    return unit(axes + skews[..., :1] * first + skews[..., 1:] * second)


class Pose:
    """Inside, time is the last axis, over which numpy's loops are several times faster."""

    def __init__(self, axes: Array, angles: Array) -> None:
        images = np.repeat(np.eye(3)[:, :, None], len(angles), axis=2)  # [base axis, body axis, time]
        in_body = []
        for axis, angle in zip(axes[::-1], angles.T[::-1], strict=True):
            in_body.append(np.tensordot(axis, images, 1))
            along, across = axis[:, None, None] * in_body[-1], np.tensordot(cross(np.eye(3), axis), images, 1)
            images = along + np.cos(angle) * (images - along) + np.sin(angle) * across
        self._images = images
        self.axes = np.array(in_body[::-1])  # [joint, body axis, time]

    def in_body(self, vectors: Array) -> Array:
        """One vector in the base, or one for each time."""
        return _weighted_sum(self._images, vectors)

    def in_base(self, vectors: Array) -> Array:
        """One vector in the body, or one for each time."""
        return _weighted_sum(self._images.swapaxes(0, 1), vectors)

    def about_joints(self, vectors: Array) -> Array:
        """The part of each body vector that lies along each joint's axis."""
        return _weighted_sum(self.axes.swapaxes(0, 1), vectors)

    def rate(self, speeds: Array) -> Array:
        return _weighted_sum(self.axes, speeds)

    def acceleration(self, speeds: Array, accelerations: Array) -> Array:
        """Each joint also swings the axes that it carries."""
        total = self.rate(accelerations)
        outer, *carried = [(axis * speed).T for axis, speed in zip(self.axes, speeds.T, strict=True)]
        for own in carried:
            total, outer = total + cross(outer, own), outer + own
        return total


def _weighted_sum(terms: Array, weights: Array) -> Array:
    total = sum(term * weight for term, weight in zip(terms, weights.T, strict=True))
    return np.asarray(total).T
