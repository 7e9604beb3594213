"""The ways that an IMU can sit in the body."""

import warnings

from scipy.spatial.transform import Rotation

from service.lab.series import Array
from service.maths import Vector


def square_mountings() -> list[Rotation]:
    """The 24 in which each sensor axis lies along a body axis."""
    return list(Rotation.create_group("O"))


def rotation(mounting_deg: Vector) -> Rotation:
    """Sensor to body."""
    return Rotation.from_euler("xyz", mounting_deg, degrees=True)


def euler_deg(mounting: Rotation) -> list[int]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # at a pitch of 90°, any split between roll and yaw will do
        roll, pitch, yaw = (round(angle) for angle in mounting.as_euler("xyz", degrees=True))
    return [180 if angle == -180 else angle for angle in (roll, pitch, yaw)]


def nearest_upright(mounting: Rotation, up: Array) -> Rotation:
    """`mounting` with the least square turn that brings the sensor's `up` nearest to the body's z."""
    turn = max(
        square_mountings(),
        key=lambda turn: (round(float((turn * mounting).apply(up)[2]), 6), -turn.magnitude()),
    )
    return turn * mounting
