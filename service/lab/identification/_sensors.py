"""What each sensor would read, given the motion. Each residual is in the sensor's own axes and unit."""

from collections.abc import Callable

import numpy as np

from service.lab.fitting import Equation, Fit, Values
from service.lab.identification._kinematics import Pose, cross
from service.lab.identification._model import Model, remembered
from service.lab.series import Array, rms
from service.maths import GRAVITY

LAG = 0.03  # s; how far one stream of readings may be expected to trail another
# A report's time is uncertain by about this, which blurs the angle of a fast wheel.
_JITTER_SECONDS = 0.007
# A command reaches the motor at a time that varies by about as much.
_TORQUE_SMOOTHING = 0.04
_MOST_COMPASS_READINGS = 20_000
_JUDGED_ATTITUDES = 100
_GRADIENT_UT_M = 3.0
# Away from currents a field has neither curl nor divergence, so its gradient is a sum of these five.
_GRADIENTS = np.array(
    [
        np.diag([1, -1, 0]),
        np.diag([1, 1, -2]) / np.sqrt(3),
        [[0, 1, 0], [1, 0, 0], [0, 0, 0]],
        [[0, 0, 1], [0, 0, 0], [1, 0, 0]],
        [[0, 0, 0], [0, 0, 1], [0, 1, 0]],
    ]
)


def accelerometer(model: Model) -> Equation:
    """scale ∘ (reading − offset) = g·up + α × r + ω × (ω × r)"""
    model.unknown("calibration.accel_offset", 1.0 * model.sensor_spread)
    model.unknown("calibration.accel_scale", 0.015 * model.sensor_spread)
    model.unknown("imu.lever_arm", 0.2, np.zeros(3))
    readings = model.log.sensor("accel").mean(model.times, model.step)

    def residuals(v: Values) -> Array:
        pose, arm = model.pose(v), v["imu.lever_arm"]
        rate, acceleration = pose.rate(v["angles'"]), pose.acceleration(v["angles'"], v["angles''"])
        force = pose.in_body(GRAVITY * model.up(v))
        force += cross(acceleration, arm) + cross(rate, cross(rate, arm))
        felt = force @ model.mounting / v["calibration.accel_scale"]
        return readings - v["calibration.accel_offset"] - felt

    return Equation(residuals, 2e-3, model.times)


def gyro(model: Model) -> Equation:
    model.unknown("calibration.gyro_bias", 0.05, np.zeros(3))
    model.unknown("gyro_scale", 0.02, 1.0)
    model.unknown("gyro_matrix", 0.01 * model.sensor_spread, np.eye(3))
    readings = model.log.sensor("gyro").mean(model.times, model.step)

    def residuals(v: Values) -> Array:
        rate = model.pose(v).rate(v["angles'"])
        to_sensor = v["gyro_scale"] * model.mounting @ v["gyro_matrix"].T
        return readings - v["calibration.gyro_bias"] - rate @ to_sensor

    return Equation(residuals, 2e-4, model.times)


def encoders(model: Model) -> Equation:
    """A gimbal's joint angles, which arrive `report_lag` after the IMU's readings of the same instant."""
    model.unknown("report_lag", LAG, 0.0)
    readings = model.rough_angles[model.usable]

    def residuals(v: Values) -> Array:
        lag = v["report_lag"]
        return readings - (v["angles"] - lag * v["angles'"] + lag**2 / 2 * v["angles''"])

    return Equation(residuals, 1e-4, model.times)


def compass(model: Model, delay: float) -> Equation:
    """matrix · (reading − offset − Σ [T·u + C·cos φ + S·sin φ]) = the room's field, in the sensor's axes.

    u is a motor's torque and φ its shaft's angle. `delay` is from a command to the IMU.
    """
    log, rig, spread = model.log, model.config.rig, model.sensor_spread
    count, series = rig.motor_count, log.readings.mag
    kept = np.flatnonzero(np.interp(series.times, model.grid, model.usable) == 1.0)
    kept = kept[:: len(kept) // _MOST_COMPASS_READINGS + 1]
    times, readings, commands = series.times[kept], series.values[kept], log.motors("commands")
    has_shafts = log.has("positions") and rig.kind != "direct"
    shafts = shaft_phases(model, times, _JITTER_SECONDS) if has_shafts else None
    model.unknown("field", 100.0, np.zeros(3))
    model.unknown("gradient", _GRADIENT_UT_M, np.zeros(len(_GRADIENTS)))
    model.unknown("compass_lag", LAG, 0.0)
    # Along a rig's only axis an offset looks just like the field, so the field is left to take it up.
    unseen = rig.free_axis is not None and np.arange(3) == abs(rig.free_axis @ model.mounting).argmax()
    model.unknown("calibration.mag_offset_ut", np.where(unseen, 1.0, 100.0) * spread)
    # Its size is the field's to take up, so one entry is held.
    model.unknown("calibration.mag_matrix", 0.1 * spread * (np.arange(9) < 8).reshape(3, 3))
    model.unknown("calibration.mag_torque_ut", 5.0 * spread / rig.max_torque, np.zeros((count, 3)))
    model.unknown("calibration.mag_shaft_ut", 2.0 * spread * has_shafts, np.zeros((count, 2, 3)))
    # Only wheels turn fast enough to show it.
    model.unknown("calibration.mag_delay", LAG * (rig.kind == "wheels" and has_shafts))
    lagged_torques = remembered(lambda lag: commands.mean(times - delay - lag, _TORQUE_SMOOTHING))

    def residuals(v: Values) -> Array:
        pose, lag = model.pose(v), v["compass_lag"]
        field = pose.in_body(v["field"] + pose.in_base(v["imu.lever_arm"]) @ gradient_of(v))
        field += lag * cross(pose.rate(v["angles'"]), field)
        stray = v["calibration.mag_offset_ut"] + lagged_torques(lag) @ v["calibration.mag_torque_ut"]
        if shafts:
            phases, magnets = shafts(v["calibration.mag_delay"]), v["calibration.mag_shaft_ut"]
            stray += phases.real @ magnets[:, 0] + phases.imag @ magnets[:, 1]
        return readings - stray - field @ (model.mounting @ np.linalg.inv(soft_iron_of(v)).T)

    return Equation(residuals, 0.05, times)


def heading_uncertainty(model: Model, motion: Fit) -> float:
    """Half the 95 % interval of the calibrated compass's heading, rad, less any constant offset.

    It is the RMS over the attitudes that were flown, with a table turned to every heading.
    """
    assert motion.spline
    angles = motion.spline.at("angles", model.times[:: len(model.times) // _JUDGED_ATTITUDES + 1])
    phases = np.zeros((len(angles), model.config.rig.motor_count))
    if model.is_jointed:
        phases = np.exp(1j * (angles + model.zeros))
    else:
        angles[:, 0] = np.linspace(0.0, 2 * np.pi, len(angles), endpoint=False)
    fitted = motion.values
    pose, up = Pose(model.joint_axes(fitted), angles), model.up(fitted)
    east = cross(fitted["field"], up)

    def stray(v: Values) -> Array:
        magnets = v["calibration.mag_shaft_ut"]
        return v["calibration.mag_offset_ut"] + phases.real @ magnets[:, 0] + phases.imag @ magnets[:, 1]

    def unevenness(v: Values) -> Array:
        return pose.in_base(v["imu.lever_arm"]) @ gradient_of(v)

    room = pose.in_body(fitted["field"] + unevenness(fitted)) @ model.mounting
    readings = room @ np.linalg.inv(soft_iron_of(fitted)).T + stray(fitted)

    def headings(v: Values) -> Array:
        field = pose.in_base((readings - stray(v)) @ soft_iron_of(v).T @ model.mounting.T) - unevenness(v)
        turns = field @ east / (east @ east)
        return np.asarray(turns - turns.mean())

    return rms(motion.uncertainty(headings))


def gradient_of(values: Values) -> Array:
    """Of the room's field, µT/m in the base's axes."""
    return np.asarray(np.tensordot(values["gradient"], _GRADIENTS, 1))


def soft_iron_of(values: Values) -> Array:
    matrix = values["calibration.mag_matrix"]
    return np.asarray(matrix / np.cbrt(abs(np.linalg.det(matrix))))


def shaft_phases(model: Model, times: Array, blur: float) -> Callable[[Array], Array]:
    """Given a lag, exp(iφ) of each shaft that long before `times`, averaged over an uncertainty of `blur`."""
    log, positions = model.log, model.log.motors("positions")
    # Carried on from the latest report, as the loop does it, so that angles that wrap do no harm.
    latest = np.maximum(np.searchsorted(positions.times, times, side="right") - 1, 0)
    speeds = log.motors("speeds").mean(times, model.step) if log.has("speeds") else np.zeros(1)
    angles = positions.values[latest] + speeds * (times - positions.times[latest])[:, None]
    return remembered(lambda lag: np.exp(1j * (angles - lag * speeds) - 0.5 * (blur * speeds) ** 2))
