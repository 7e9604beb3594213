"""References that fit whatever rig a config describes, as JSON."""

from typing import Any

from bench_config import InputError
from bench_config.models import Config
from service.control.allocation import Stance
from service.control.references import check_reference, parse_reference
from service.maths import Quaternion, Vector, add, scale, to_euler_deg

Json = dict[str, Any]

_TILT_DEG = 10.0
_HALVINGS = 8


def fitted(config: Config, q: Quaternion, stance: Stance | None, turn_deg: Vector) -> Vector:
    """The Euler angles of `q` plus `turn_deg`, whose tilt and yaw are each halved until allowed."""

    def farthest(origin: Vector, turn: Vector) -> Vector:
        for halvings in range(_HALVINGS):
            for sign in (1.0, -1.0):
                target = add(origin, scale(turn, sign * 0.5**halvings))
                try:
                    check_reference(parse_reference({"kind": "hold", "euler_deg": target}), config, q, stance)
                except InputError:
                    continue
                return target
        return origin

    roll, pitch, yaw = turn_deg
    return farthest(farthest(to_euler_deg(q), (roll, pitch, 0.0)), (0.0, 0.0, yaw))


def default_slew(config: Config, q: Quaternion, stance: Stance | None) -> Json:
    """To 10° of roll and 90° of yaw, or as far that way as the limits allow. One motor turns one angle."""
    roll, pitch, yaw = to_euler_deg(q)
    x, y, z = config.rig.free_axis or (1.0, 0.0, 1.0)
    target = fitted(config, q, stance, (x * _TILT_DEG - roll, y * _TILT_DEG - pitch, z * 90.0 - yaw))
    return {"kind": "slew", "euler_deg": [round(angle, 9) + 0.0 for angle in target]}


def tour() -> Json:
    """A series of slews that a table can repeat for ever.

    Every slew and every dwell has its like at the opposite heading, so gravity takes back the momentum that
    it gave. The second lap runs the other way, so the air's drag does too.
    """
    out = [[10, 0, 90], [0, 0, 180], [10, 0, -90], [0, 0, 0]]
    back = [[0, 10, -90], [0, 0, 180], [0, 10, 90], [0, 0, 0]]
    return {"kind": "waypoints", "points": out + back, "dwell": 5.0, "repeat": True}
