"""Somebody else's simulator: finding it, and checking what it returns."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from math import hypot, inf, isfinite
from typing import Any

from bench_config import BenchError, InputError, file_for_module, with_place
from bench_config.models import Config
from drivers import ImuSample, MotorFeedback
from service.control.plugins import class_entry
from service.maths import Quaternion, Vector, normalise
from service.twin.model import physical_truth
from service.twin.physics._built_in import BuiltIn
from service.twin.physics._interface import Physics, Readings


class PlugIn(Physics):
    """It passes on plain floats, whatever arrays the simulator uses, and names the simulator in any error."""

    def __init__(self, config: Config, seed: int) -> None:
        self._name, self._motor_count = str(config.twin.physics), config.rig.motor_count
        self.noise_free = physical_truth(config).chip.noise_free
        simulator = _load(self._name)
        with self._named_in_errors("__init__"):
            self._simulator = simulator(config, seed)
            self.rates = _rates(getattr(self._simulator, "rates", None))

    def step(self, dt: float, torques: Sequence[float] | None) -> Readings:
        with self._named_in_errors("step"):
            readings = self._simulator.step(dt, torques)
            imu, motors = _pair(readings, "(ImuSample or None, MotorFeedback or None)")
            return None if imu is None else _sample(imu), None if motors is None else self._feedback(motors)

    def truth(self) -> tuple[Quaternion, Vector]:
        with self._named_in_errors("truth"):
            q, rate = _pair(self._simulator.truth(), "(quaternion, body rate)")
            q, rate = _floats(q, 4, "the quaternion"), _floats(rate, 3, "the body rate")
            if not (q and rate and abs(hypot(*q) - 1.0) < 0.01 and isfinite(sum(rate))):
                raise BenchError(f"it gave {q} and {rate}; give a unit quaternion and a finite rate.")
            return normalise(q), rate

    def _feedback(self, motors: Any) -> MotorFeedback:
        if not isinstance(motors, MotorFeedback):
            raise BenchError(f"it gave a {type(motors).__name__} second; give a MotorFeedback or None.")
        (torques, speeds, positions, fault), count = motors, self._motor_count
        return MotorFeedback(
            _floats(torques, count, "torques"),
            _floats(speeds, count, "speeds"),
            _floats(positions, count, "positions"),
            fault,
        )

    @contextmanager
    def _named_in_errors(self, method: str) -> Iterator[None]:
        try:
            yield
        except BenchError as error:
            kind = InputError if isinstance(error, InputError) else BenchError
            raise kind(f"twin.physics: {self._name}.{method}: {error}") from error
        except (Exception, SystemExit) as error:
            raise BenchError(f"twin.physics: {self._name}.{method} raised {with_place(error)}.") from error


def build_physics(config: Config, seed: int | None = None) -> BuiltIn | PlugIn:
    """The simulator that `config` asks for. `seed` takes the place of `twin.seed`."""
    if seed is not None:
        config = config.model_copy(update={"twin": config.twin.model_copy(update={"seed": seed})})
    return (BuiltIn if config.twin.physics is None else PlugIn)(config, config.twin.seed)


def _load(name: str) -> type[Physics]:
    if (entry := class_entry(name)) is None:
        cure = file_for_module(name) or "Write it like attbench.mujoco:MujocoRig"
        raise InputError(f"twin.physics: {name[:60]!r} is not a module:Class. {cure}.")
    try:
        found = entry.load()
    except (Exception, SystemExit) as error:
        cure = file_for_module(name) or "Install it, or start from its folder"
        raise InputError(f"twin.physics: {name} failed to load ({with_place(error)}). {cure}.") from None
    if not (isinstance(found, type) and issubclass(found, Physics)):
        raise InputError(f"twin.physics: {name} must be a subclass of attbench.Physics.")
    if found.__abstractmethods__:
        raise InputError(
            f"twin.physics: {name} must define {' and '.join(sorted(found.__abstractmethods__))}."
        )
    return found


def _rates(rates: Any) -> tuple[float, float | None, float | None]:
    try:
        accel, mag, gyro = (None if hz is None else float(hz) for hz in rates)
        if accel and all(hz is None or 0.0 < hz < inf for hz in (accel, mag, gyro)):
            return accel, mag, gyro
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"`rates` is {rates!r:.60}; set it to the new readings a second of the accelerometer, the compass "
        "and the gyro, with None for a compass or gyro that is absent."
    )


def _pair(result: Any, wanted: str) -> Any:
    if not (isinstance(result, tuple | list) and len(result) == 2):
        raise BenchError(f"it gave {result!r:.60}; give {wanted}.")
    return result


def _sample(imu: Any) -> ImuSample:
    if not isinstance(imu, ImuSample):
        raise BenchError(f"it gave a {type(imu).__name__} first; give an ImuSample or None.")
    accel, mag, gyro, age = imu
    return ImuSample(_floats(accel, 3, "accel"), _floats(mag, 3, "mag"), _floats(gyro, 3, "gyro"), float(age))


def _floats(values: Any, count: int, name: str) -> Any:
    if values is None:
        return None
    try:
        if len(values) == count:
            return tuple(map(float, values))
    except (TypeError, ValueError):
        pass
    raise BenchError(f"{name} is {values!r:.60}; give {count} numbers.")
