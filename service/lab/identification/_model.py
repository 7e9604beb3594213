"""What the parts of the model share: the run on an even grid, the chain of turns, and the unknowns.

An unknown with a dot in its name is the config key of that name, and starts from the config's value.
The rest are needed to explain the data, and are not kept.
"""

from collections.abc import Callable, Collection
from copy import copy
from math import radians
from operator import attrgetter, is_
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from bench_config.models import Config
from service.lab.fitting import Unknown, Values
from service.lab.identification._kinematics import Pose, skewed
from service.lab.identification._log import Log
from service.lab.mounting import rotation
from service.lab.series import Array, resample, unit
from service.maths import UP

T = TypeVar("T")

SKEW = radians(3.0)
# Sticking and cogging make a gimbal's motion rougher than a floating body's.
_FLOATING_HZ, _JOINTED_HZ = 25.0, 50.0
# Readings between two knots of the spline. With fewer, it would follow the noise.
STEPS_A_KNOT = 3
# Euler angles cannot follow a body through a pitch of 90°.
_MOST_PITCH = radians(75.0)
# A calibrated sensor has about this share of the errors that it came with.
_CALIBRATED_SPREAD = 0.1
_UPRIGHT = np.cos(radians(15.0))


class Model:
    def __init__(
        self, log: Log, config: Config, held: Collection[str] = (), calibrated: bool = False
    ) -> None:
        """As for `fit_rig`."""
        self.log, self.config, self.held = log, config, held
        self.sensor_spread = _CALIBRATED_SPREAD if calibrated else 1.0
        self.unknowns: dict[str, Unknown] = {}
        self.mounting = rotation(config.imu.mounting_deg).as_matrix()
        rig = config.rig
        self.is_jointed = rig.kind == "gimbal"
        self.step = 1.0 / (_JOINTED_HZ if self.is_jointed else _FLOATING_HZ)
        self.grid = np.arange(0.0, log.end, self.step)
        self.usable = log.covers(self.grid)
        # Columns: the body axes about which a table's momentum is free to change.
        self.free = np.array([rig.free_axis]).T if rig.free_axis else np.eye(3)
        if rig.kind == "gimbal":
            self.axes = np.eye(3)[["xyz".index(letter) for letter in rig.order]]
            self.zeros = np.radians(rig.joint_zero_deg or np.zeros(rig.motor_count))
            self.rough_angles = log.motors("positions").mean(self.grid, self.step) - self.zeros
        else:
            self.axes, self.rough_angles = self._euler_angles()
            if rig.free_axis:
                self.axes, self.rough_angles = self.free.T, self.rough_angles[:, :1]
        self.rough_up = self.axes[0]
        if not rig.floats:
            accel = log.sensor("accel").mean(self.grid, self.step) @ self.mounting.T
            self.rough_up = unit(Pose(self.axes, self.rough_angles).in_base(accel)[self.usable].mean(axis=0))
        self.only_yaws = bool(rig.free_axis and abs(self.rough_up @ self.axes[0]) > _UPRIGHT)
        if self.only_yaws:
            # Gravity neither turns such a body nor moves in it. The axis's skew then looks just like the
            # accelerometer's offset, and any imbalance could be made up by a slight tilt of the base.
            self.held = {*held, "joint_skews", "body.imbalance"}
        self.times = self.grid[self.usable]
        self.unknown("joint_skews", SKEW * self.is_jointed, np.zeros((len(self.axes), 2)))
        self.unknown("base_tilt", float(not rig.floats), np.zeros(2))
        self._pose = remembered(lambda skews, angles: Pose(skewed(self.axes, skews), angles))

    def afresh(self) -> "Model":
        """The same run, for a fit with other unknowns."""
        other = copy(self)
        other.unknowns = {}
        return other

    def unknown(self, name: str, spread: ArrayLike, guess: ArrayLike = 0.0) -> None:
        """For a config key, `guess` is what leaving it out means."""
        given = attrgetter(name)(self.config) if "." in name else None
        self.unknowns[name] = Unknown(guess if given is None else given, 0.0 if name in self.held else spread)

    def unknown_body(self) -> None:
        matrix = np.array(self.config.body.matrix)
        sizes = np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))
        spread = np.triu(sizes) * np.where(np.eye(3), 1.0, 0.2)
        self.unknowns["body.inertia"] = Unknown(matrix, spread * ("body.inertia" not in self.held))
        self.unknown("body.imbalance", self.config.rig.max_torque, np.zeros(3))

    def joint_axes(self, values: Values) -> Array:
        return skewed(self.axes, values["joint_skews"])

    def up(self, values: Values) -> Array:
        """In the base's axes."""
        return skewed(self.rough_up, values["base_tilt"])

    def pose(self, values: Values) -> Pose:
        return self._pose(values["joint_skews"], values["angles"])

    def _euler_angles(self) -> tuple[Array, Array]:
        """Yaw, pitch and roll, counted from the body's mean tilt."""
        known = self.log.attitudes
        attitudes = Rotation.from_quat(np.roll(known.values, -1, axis=1))
        centre = Rotation.align_vectors(UP, attitudes.apply(UP, inverse=True).mean(axis=0))[0]
        matrices = (attitudes * centre.inv()).as_matrix()
        yaw, roll = (np.arctan2(matrices[:, i, j], matrices[:, k, k]) for i, j, k in ((1, 0, 0), (2, 1, 2)))
        pitch = np.arcsin(np.clip(-matrices[:, 2, 0], -1.0, 1.0))
        angles = resample(self.grid, known.times, np.unwrap(np.column_stack([yaw, pitch, roll]), axis=0))
        self.usable &= abs(angles[:, 1]) < _MOST_PITCH
        return centre.as_matrix()[::-1], angles


def remembered(function: Callable[..., T]) -> Callable[..., T]:
    """Most of the solver's nudges leave most arrays as the same objects, so the last result is kept."""
    last: list[tuple[tuple[Array, ...], T]] = []

    def recall(*arrays: Array) -> T:
        if not (last and all(map(is_, arrays, last[0][0]))):
            last[:] = [(arrays, function(*arrays))]
        return last[0][1]

    return recall


def inertia_of(values: Values) -> Array:
    upper = np.triu(values["body.inertia"])
    return np.asarray(upper + np.triu(upper, 1).T)
