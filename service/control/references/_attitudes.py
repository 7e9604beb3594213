"""The attitudes that a reference names, whichever way they are written."""

from bench_config.models import Aim
from service.maths import Quaternion, from_euler_deg, normalise


def attitude_of(aim: Aim) -> Quaternion | None:
    if aim.q:
        return normalise(aim.q)
    return aim.euler_deg and from_euler_deg(aim.euler_deg)
