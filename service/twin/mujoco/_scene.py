"""The rig as MJCF, MuJoCo's model format. Its motors are the last joints, in the rig's numbering."""

from math import cos, pi, radians
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bench_config.models import Config, Gimbal
from service.maths import GRAVITY, IDENTITY, from_euler_deg
from service.twin.model import JOINT_STOP_BEYOND, WHEEL_ARM, TrueRig, world_field

Array = NDArray[np.float64]

STEP = 0.0025
# Nothing that the gimbal does can move a base so heavy, kg m².
BASE_INERTIA = 1e6
# MuJoCo's constraints are soft. These are its hardest, so that a shaft that sticks does not creep.
_HARD = f'solref{{0}}="{2 * STEP} 1" solimp{{0}}="0.9999 0.9999 0.001"'
_EYE, _CENTRE = np.eye(3), np.zeros(3)


def scene(config: Config, truth: TrueRig) -> str:
    rig, mounting = config.rig, from_euler_deg(truth.mounting_deg)
    imu = f'<site name="imu" pos="{_text(truth.lever_arm)}" quat="{_text(mounting)}"/>'
    bodies, stop = (
        (_gimbal(config, rig, truth, imu), "") if rig.kind == "gimbal" else _table(config, truth, imu)
    )
    return f"""
    <mujoco>
      <compiler angle="radian"/>
      <option timestep="{STEP}" gravity="0 0 {-GRAVITY}" magnetic="{_text(world_field(config))}"
              integrator="implicit">
        <flag contact="disable" autoreset="disable"/>
      </option>
      <worldbody>{bodies}</worldbody>
      {stop}
      <sensor>
        <accelerometer site="imu"/> <gyro site="imu"/> <magnetometer site="imu"/>
        <framequat objtype="site" objname="axes"/> <gyro site="axes"/>
      </sensor>
    </mujoco>"""


def _table(config: Config, truth: TrueRig, imu: str) -> tuple[str, str]:
    """A body on a ball or a hinge. The wheels' mass is taken out, so that the whole has the true inertia."""
    inertia, moment, wheels = np.array(truth.inertia), np.array(truth.imbalance) / GRAVITY, ""
    if spin := truth.wheel_inertia:
        for index, (axis, unbalance) in enumerate(zip(truth.axes, truth.wheel_unbalance, strict=True)):
            # Light, so that the body keeps some inertia of its own, but heavy enough to carry the unbalance.
            mass, hub = 10.0 * spin + 10.0 * np.dot(unbalance, unbalance) / spin, WHEEL_ARM * np.array(axis)
            across = 0.501 * spin * (_EYE - np.outer(axis, axis))
            disc = across + spin * np.outer(axis, axis)
            inertia, moment = inertia - across - _point_inertia(mass, hub), moment - mass * hub
            wheel = _inertial(
                mass, np.array(unbalance), disc + _point_inertia(mass, np.divide(unbalance, mass))
            )
            wheels += f'<body pos="{_text(hub)}">{_hinge(truth, index)}{wheel}</body>'
    seat, joint = "", 'type="ball"'
    if axis_of_bearing := config.rig.free_axis:
        seat = f'quat="{_text(truth.start_q or IDENTITY)}"'
        joint = f'axis="{_text(axis_of_bearing)}" frictionloss="{truth.bearing_friction}" '
        joint += _HARD.format("friction")
    body = f"""
        <site name="below" pos="0 0 -1"/>
        <body name="body" {seat}>
          <joint {joint} damping="{truth.drag}"/>{_inertial(_weighty(moment, inertia), moment, inertia)}
          <site name="axes"/><site name="top" pos="0 0 1"/>{imu}{wheels}
        </body>"""
    # The stop is a strut from under the pivot to above the table, which shortens as the table tilts.
    stop = f"""
        <tendon><spatial range="{2.0 * cos(0.5 * truth.tilt_stop)} 3" {_HARD.format("limit")}>
          <site site="below"/><site site="top"/>
        </spatial></tendon>"""
    return body, stop if truth.tilt_stop < pi and not axis_of_bearing else ""


def _gimbal(config: Config, gimbal: Gimbal, truth: TrueRig, imu: str) -> str:
    inertia, moment = np.array(truth.inertia), np.array(truth.imbalance) / GRAVITY
    inside = f'{_inertial(_weighty(moment, inertia), moment, inertia)}<site name="axes"/>{imu}'
    for index in reversed(range(gimbal.motor_count)):
        joint = f'armature="{truth.joint_inertia[index]}" stiffness="{truth.cable_stiffness[index]}"'
        if limits := gimbal.joint_limits_deg and gimbal.joint_limits_deg[index]:
            stops = radians(limits[0]) - JOINT_STOP_BEYOND, radians(limits[1]) + JOINT_STOP_BEYOND
            joint += f' range="{_text(stops)}" {_HARD.format("limit")}'
        if index < gimbal.motor_count - 1:
            frame = max(truth.frame_inertia[index], 1e-9 * inertia[0, 0])
            inside = (
                f"<body>{_hinge(truth, index, joint)}{_inertial(1.0, _CENTRE, frame * _EYE)}{inside}</body>"
            )
        else:
            inside = f'<body name="body">{_hinge(truth, index, joint)}{inside}</body>'
    base = f'<body quat="{_text(from_euler_deg(config.twin.base_euler_deg))}">{inside}</body>'
    if not any(truth.base_sway):
        return base
    heavy = _inertial(1.0, _CENTRE, BASE_INERTIA * _EYE)
    return f'<body><joint axis="{_text(truth.base_sway)}"/>{heavy}{base}</body>'


def _hinge(truth: TrueRig, index: int, more: str = "") -> str:
    friction = f'frictionloss="{truth.friction[index]}" damping="{truth.viscous_friction[index]}"'
    return f'<joint axis="{_text(truth.axes[index])}" {friction} {_HARD.format("friction")} {more}/>'


def _inertial(mass: float, moment: Array, inertia: Array) -> str:
    """From the first moment of mass and the inertia, both about the body's origin."""
    central = inertia - _point_inertia(mass, moment / mass)
    full = (*central.diagonal(), central[0, 1], central[0, 2], central[1, 2])
    return f'<inertial mass="{mass}" pos="{_text(moment / mass)}" fullinertia="{_text(full)}"/>'


def _weighty(moment: Array, inertia: Array) -> float:
    """A mass at which this first moment takes little of the inertia. On a pivot it has no other effect.

    No heavier, since MuJoCo takes a centre of mass within a micrometre of the origin to be at it.
    """
    return float(1e-3 * inertia[0, 0] + 1e3 * moment @ moment / inertia[0, 0])


def _point_inertia(mass: float, place: Array) -> Array:
    inertia: Array = mass * (place @ place * _EYE - np.outer(place, place))
    return inertia


def _text(numbers: Any) -> str:
    return " ".join(repr(float(number)) for number in numbers)
