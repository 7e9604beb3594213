"""A virtual rig has nobody to turn it, so its IMU plays what the twin's sensors would read in a hand."""

import csv
from math import asin, cos, degrees, pi
from pathlib import Path

from bench_config.loading import amended
from bench_config.models import Config
from service.control.sensing import level_first
from service.maths import (
    IDENTITY,
    Quaternion,
    Vector,
    conjugate,
    from_euler_deg,
    multiply,
    relative,
    scale,
    to_rotation_vector,
)
from service.twin.model import Plant, Sensors, world_field

_RATE_HZ, _SECONDS = 100, 60
_SIDES_UP = [(0, 0), (90, 0), (180, 0), (270, 0), (360, 90), (360, -90), (360, 0)]
_SECONDS_A_SIDE, _SECONDS_A_TURN = 2.0, 0.5
_SECONDS_A_SWEEP, _TURNS_A_SWEEP = 6.0, 6.3


class _Held(Plant):
    """Its motion is set from outside."""

    q: Quaternion = IDENTITY
    rate: Vector = (0.0, 0.0, 0.0)


def write_handling(config: Config, sensor: str, path: Path) -> None:
    # A hand turns the IMU about itself, not about the pivot.
    body = _Held(amended(config, {"twin": {"lever_arm": 0.0}}))
    sensors = Sensors(config, body)
    sensors.accel_hz = sensors.mag_hz = sensors.gyro_hz = _RATE_HZ
    unmounted = conjugate(from_euler_deg(config.twin.mounting_deg or config.imu.mounting_deg))
    # The sweep is about the field's own line, so that the field passes over the whole sensor.
    about = conjugate(level_first(world_field(config), None, 0.0)) if sensor == "mag" else IDENTITY
    motion = _sweep if sensor == "mag" else _each_side_up
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["t", *(letter + axis for letter in "amg" for axis in "xyz")])
        for step in range(_RATE_HZ * _SECONDS):
            body.time, before = step / _RATE_HZ, body.q
            body.q = multiply(multiply(about, from_euler_deg(motion(body.time))), unmounted)
            body.rate = scale(to_rotation_vector(relative(before, body.q)), _RATE_HZ * (step > 0))
            accel, mag, gyro = sensors.read()
            writer.writerow([body.time, *accel, *mag, *gyro])


def _sweep(time: float) -> Vector:
    share = time / _SECONDS_A_SWEEP + 0.6  # the first pole comes once the driver has opened
    return (360 * _TURNS_A_SWEEP * share, degrees(asin(0.98 * (1 - 2 * abs(share % 2 - 1)))), 0.0)


def _each_side_up(time: float) -> Vector:
    number, held = divmod(time, _SECONDS_A_SIDE)
    place = int(number) % (len(_SIDES_UP) - 1)
    (roll, pitch), (next_roll, next_pitch) = _SIDES_UP[place : place + 2]
    turned = (1 - cos(pi * max(0.0, 1 + (held - _SECONDS_A_SIDE) / _SECONDS_A_TURN))) / 2
    return (roll + turned * (next_roll - roll), pitch + turned * (next_pitch - pitch), 0.0)
