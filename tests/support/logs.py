"""A hand-held IMU's readings, worked out with scipy, and ways to write them down."""

from functools import cache
from types import SimpleNamespace

import numpy as np
from scipy.spatial.transform import Rotation

from service.records.logs import Log, LogOptions

GRAVITY = 9.80665
FIELD = np.array([0.0, 20.0, -44.0])
NAMES = ["t", "ax", "ay", "az", "gx", "gy", "gz", "mx", "my", "mz"]


def _attitude(time, pace):
    angles = np.column_stack([np.sin(1.1 * time), 0.5 * np.sin(1.7 * time), 0.7 * np.sin(2.3 * time)])
    return Rotation.from_euler("ZYX", pace * angles + [0.5, 0.1, -0.2])


@cache
def motion(seconds=2.0, rate_hz=100.0, pace=1.0):
    """`table` has the columns of NAMES, in SI units and µT. `q` is the truth. A `pace` of 0 is rest."""
    time = np.arange(round(seconds * rate_hz)) / rate_hz
    attitude, noise = _attitude(time, pace), np.random.default_rng(1).normal
    rate = (_attitude(time - 1e-4, pace).inv() * _attitude(time + 1e-4, pace)).as_rotvec() / 2e-4
    accel = attitude.inv().apply([0, 0, GRAVITY]) + noise(0, 0.02, rate.shape)
    mag = attitude.inv().apply(FIELD) + noise(0, 0.2, rate.shape)
    table = np.column_stack([time, accel, rate + noise(0, 0.002, rate.shape), mag])
    return SimpleNamespace(table=table, q=attitude.as_quat()[:, [3, 0, 1, 2]])


def in_units(table, time=1.0, accel=1.0, gyro=1.0, mag=1.0):
    return table * np.repeat([time, accel, gyro, mag], [1, 3, 3, 3])


def as_text(table, names=NAMES, separator=",", digits=7):
    rows = [separator.join(f"{value:.{digits}g}" for value in row) for row in table]
    return "\n".join([separator.join(names)] * bool(names) + rows) + "\n"


def written(folder, text, name="log.csv", encoding="utf-8"):
    (path := folder / name).write_bytes(text.encode(encoding))
    return path


def read(*paths, **flags):
    """The log as a table like `motion`'s, with NaN where a row lacks a vector, and all that was said."""
    log = Log(paths, LogOptions(**flags | {"columns": tuple(flags.get("columns", "").split())}))
    missing = (np.nan,) * 3
    rows = [
        [time, *(value for name in ("accel", "gyro", "mag") for value in vectors.get(name, missing))]
        for time, vectors in log.rows()
    ]
    return np.array(rows), "\n".join(log.notes)


def assert_same(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-5)
