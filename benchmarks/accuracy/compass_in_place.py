"""`commission`'s compass fit on public recordings of real IMUs, cut to the attitudes that a table reaches.

Run as `python -m benchmarks.accuracy.compass_in_place FOLDER`.
docs/commissioning.md says what goes in FOLDER.
"""

import json
import sys
from pathlib import Path

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.spatial.transform import Rotation
from vqf import offlineVQF

from bench_config.loading import amended, load_config
from drivers import ImuSample
from service.lab.calibration import Compass
from service.lab.commission import require_sound_sensors
from service.lab.fitting import Spline, solve
from service.lab.identification import CannotTellError, Log, Model, heading_uncertainty, soft_iron_of
from service.lab.identification._model import STEPS_A_KNOT
from service.lab.identification._rig_fit import add_compass
from service.lab.identification._sensors import accelerometer, gyro

MOST_TILT_DEG = 30.0
FIELD_UT = 48.0
HARD_IRON = np.array([24.0, -28.0, 15.5])
SOFT_IRON = np.array([[1.03, 0.03, -0.02], [0.03, 0.96, 0.02], [-0.02, 0.02, 1.01]])


def with_truth(path):
    """Rows of t, accel, rates, mag and an optical attitude. The compass came calibrated, so iron is added."""
    rows = np.loadtxt(path, delimiter=",", skiprows=1)
    clean = rows[:, 7:10] * FIELD_UT / np.linalg.norm(rows[:, 7:10], axis=1).mean()
    truth = Rotation.from_quat(rows[:, [11, 12, 13, 10]])
    return rows[:, 0], rows[:, 1:4], rows[:, 4:7], clean @ SOFT_IRON + HARD_IRON, clean, truth


def tumbled(path):
    """Lines of [g, °/s, µT, µs] from an uncalibrated compass. The whole tumble is the yardstick."""
    rows = [json.loads(line) for line in path.read_text().splitlines() if line.startswith("[")]
    accel, rates, mag, micros = (np.array(column, float) for column in zip(*rows, strict=True))
    compass = Compass()
    for reading in mag.tolist():
        compass.add(tuple(reading))
    table = compass.result().table
    clean = (mag - table["mag_offset_ut"]) @ np.array(table["mag_matrix"]).T
    times = np.cumsum(np.diff(micros, prepend=micros[0]) % 2**30) * 1e-6
    return times, 9.80665 * accel, np.radians(rates), mag, clean, None


def heading_error(attitudes, fields, others, hertz):
    """From north or, if there are `others`, from their heading: RMS of one-second means, less one offset."""
    turns = attitudes.apply(fields) @ [1j, 1, 0]
    turns = turns if others is None else turns / (attitudes.apply(others) @ [1j, 1, 0])
    return np.degrees(uniform_filter1d(np.angle(turns / (turns / abs(turns)).mean()), round(hertz)).std())


def fit_sensors(log, config):
    """A hand moved these IMUs, so this is the fit without a rig's dynamics and motors."""
    model = Model(log, config, held=("calibration.mag_torque_ut", "gradient"))
    equations = {"accel": accelerometer(model), "gyro": gyro(model)}
    spline = Spline.near(model.grid, {"angles": model.rough_angles}, STEPS_A_KNOT * model.step)
    return model, add_compass(model, solve(model.unknowns, equations, spline), 0.0)


def judge(path):
    times, accel, rates, mag, clean, truth = (with_truth if path.suffix == ".csv" else tumbled)(path)
    period = float(np.median(np.diff(times)))
    # The fit sees only what commissioning would: a rough attitude from the gyro and the accelerometer.
    rough = offlineVQF(np.ascontiguousarray(rates), np.ascontiguousarray(accel), None, period)["quat6D"]
    ups = Rotation.from_quat(np.roll(rough, -1, axis=1)).inv().apply([0, 0, 1])
    level = ups @ ups[round(1 / period)] > np.cos(np.radians(MOST_TILT_DEG))
    config = amended(load_config("air-bearing"), {"loop": {"rate_hz": round(1 / period)}})
    log = Log(config)
    for row in np.flatnonzero(level):
        reading = ImuSample(*(tuple(each[row]) for each in (accel, mag, rates)))
        log.add(times[row], reading, None, (0.0, 0.0, 0.0), tuple(rough[row]))
    if log.seconds < 10:
        return f"only {log.seconds:.0f} s are level for long enough"
    model, fit = fit_sensors(log, config)
    try:
        require_sound_sensors(model, fit)
        verdict = "It is kept."
    except CannotTellError as error:
        verdict = f"It is not kept: {error}"
    values = fit.values
    fitted = (mag - values["calibration.mag_offset_ut"]) @ soft_iron_of(values).T
    attitudes = (truth or Rotation.from_quat(np.roll(rough, -1, axis=1)))[level]
    others = clean[level] if truth is None else None
    before, after, best = (
        heading_error(attitudes, each[level], others, 1 / period) for each in (mag, fitted, clean)
    )
    return (
        f"{log.seconds:.0f} s. Heading is {before:.1f}° off as read, {after:.2f}° after the fit, "
        f"and {best:.2f}° calibrated in all attitudes. "
        f"The fit claims ±{np.degrees(heading_uncertainty(model, fit)):.1f}°. {verdict}"
    )


def main() -> None:
    if len(sys.argv) < 2:
        sys.exit("Name a folder that holds the recordings.")
    for pattern in ("broad_*.csv", "repoimu_tstick_*.csv", "mpu9150_*tumble.txt"):
        for path in sorted(Path(sys.argv[1]).glob(pattern)):
            print(f"{path.name}: {judge(path)}", flush=True)


if __name__ == "__main__":
    main()
