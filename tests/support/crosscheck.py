"""Our twin against MuJoCo, open loop: the same torques go to both, with one flaw at a time."""

from functools import cache
from math import sin

import numpy as np

from service.twin.model import typical_flaws
from service.twin.physics import build_physics
from tests.support.twin import LOSSLESS, rig_config

MUJOCO = "attbench.mujoco:MujocoRig"
SIGNALS = ("attitude", "accel", "mag", "gyro", "speeds", "positions")
# The sizes of noise and delay are random, so they are compared by their statistics.
RANDOM = ("accel_noise", "mag_noise_ut", "noise_correlation_time", "usb_delay")


def flaws_of(profile):
    """Each typical flaw's `[twin]` keys, with those that it needs before it can show."""
    typical = typical_flaws(rig_config(profile))
    flaws = {key: ({}, {key: size}) for key, size in typical.items() if key not in RANDOM}
    off_pivot = {"lever_arm": typical["lever_arm"]}
    flaws["field_gradient_ut_m"] = (off_pivot, flaws["field_gradient_ut_m"][1])
    flaws["friction"] = ({"breakaway": 1.0}, flaws["friction"][1])
    flaws["breakaway"] = ({"friction": typical["friction"], "breakaway": 1.0}, flaws["breakaway"][1])
    if profile == "gimbal":
        loaded = {**off_pivot, "frame_inertia": typical["frame_inertia"], "viscous_friction": 0.01}
        flaws["base_sway_deg"] = (loaded, {"base_sway_deg": 5.0})
    else:
        spinning = {**off_pivot, "start_wheel_rpm": (400, -600, 300)}
        flaws["wheel_unbalance"] = (spinning, flaws["wheel_unbalance"][1])
    return flaws


def random_flaws(profile):
    return {key: typical_flaws(rig_config(profile))[key] for key in RANDOM}


def response(config, seconds=1.5):
    """Each signal, tick by tick, while every motor swings through zero at its own pace."""
    physics, rig, rows = build_physics(config), config.rig, []
    size = (0.1 if rig.kind == "gimbal" else 0.2) * rig.max_torque
    for tick in range(round(200 * seconds)):
        torques = [size * sin((0.02 + 0.007 * motor) * tick) for motor in range(rig.motor_count)]
        imu, motors = physics.step(0.005, torques)
        rows.append((physics.truth()[0], *imu[:3], motors.speeds or (0,), motors.positions or (0,)))
    return dict(zip(SIGNALS, map(np.array, zip(*rows, strict=True)), strict=True))


@cache
def _response(profile, keys):
    return response(rig_config(profile, twin={**LOSSLESS, "sensor": "ideal", **dict(keys)}))


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def effects(profile, flaw, seed=0):
    """For each signal: the RMS change that the flaw makes in MuJoCo, and by how much our twin's differs.

    Rounding errors do not match sample by sample, so for the encoder it is their sizes that are compared.
    """
    needs, keys = flaws_of(profile)[flaw]

    def change(physics):
        common = {**needs, "imbalance": (0, 0, 0), "seed": seed, "physics": physics}
        before, after = (_response(profile, tuple(twin.items())) for twin in (common, common | keys))
        return {signal: after[signal] - before[signal] for signal in SIGNALS}

    ours, theirs = change(None), change(MUJOCO)
    if flaw == "encoder_bits":
        ours, theirs = ({signal: rms(values) for signal, values in side.items()} for side in (ours, theirs))
    return {signal: (rms(theirs[signal]), rms(ours[signal] - theirs[signal])) for signal in SIGNALS}


def statistics(profile, physics, seconds=10.0):
    """The sizes of the random flaws, from a rig that is too heavy to move."""
    twin = random_flaws(profile)
    twin |= {"inertia": [1e3] * 3, "physics": physics, "accel_hz": 200, "mag_hz": 200}
    still, ticks = rig_config(profile, twin={**LOSSLESS, **twin, "usb_delay": None}), round(200 * seconds)
    noise = response(still, seconds)
    accel, mag = (noise[signal] - noise[signal].mean(0) for signal in ("accel", "mag"))
    # Each command carries its own number, which comes back in the motors' report.
    physics = build_physics(rig_config(profile, twin={**LOSSLESS, **twin}))
    reports = [physics.step(0.005, (1e-7 * tick, 0, 0))[1] for tick in range(ticks)]
    ages = [0.005 * (tick + 1 - report.torques[0] / 1e-7) for tick, report in enumerate(reports) if report]
    return {
        "accel_noise": rms(accel),
        "mag_noise_ut": rms(mag),
        "noise_correlation_time": -0.005 / np.log(np.mean(mag[1:] * mag[:-1]) / np.mean(mag**2)),
        "round_trip": float(np.mean(ages)),
    }
