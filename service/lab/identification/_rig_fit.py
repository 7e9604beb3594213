"""Fits the whole model to a run: the motion without the compass, then the motors, then the compass too."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bench_config.models import Config
from service.lab.fitting import Fit, Spline, Unknown, Values, solve
from service.lab.identification._floating import momentum_balance, rough_momentum
from service.lab.identification._log import CannotTellError, Log
from service.lab.identification._model import STEPS_A_KNOT, Model
from service.lab.identification._motors import fit_motors
from service.lab.identification._sensors import accelerometer, compass, encoders, gyro

_MOST_GYRO_ERROR = 0.07


class Measured(NamedTuple):
    value: Any  # a number or an array
    uncertainty: Any  # half the 95 % interval

    @classmethod
    def of(cls, fit: Fit, quantity: Callable[[Values], ArrayLike]) -> "Measured":
        return cls(np.asarray(quantity(fit.values)), fit.uncertainty(quantity))


@dataclass(frozen=True)
class RigFit:
    model: Model
    motion: Fit  # the sensors, and a floating body's dynamics
    motors: Fit | None  # with a gimbal's dynamics; None for a direct rig
    cogging_periods: int | None

    @property
    def body(self) -> Fit:
        """The one that has the inertia and the imbalance."""
        return self.motors if self.motors and self.model.is_jointed else self.motion

    def delay(self) -> Measured:
        """From a command to the IMU. A wheel is timed to its own report, which may be older or newer."""
        delay = Measured.of(self.motors or self.motion, lambda v: v["delay"])
        if self.model.config.rig.kind != "wheels":
            return delay
        lag = Measured.of(self.motion, lambda v: v["report_lag"])
        return Measured(delay.value - lag.value, np.hypot(delay.uncertainty, lag.uncertainty))


def fit_rig(log: Log, config: Config, held: Collection[str] = (), calibrated: bool = False) -> RigFit:
    """The unknowns in `held` keep their guesses. `calibrated` takes the sensors' keys to be nearly right."""
    require_readings(log, config)
    model = Model(log, config, held, calibrated)
    equations, guesses = {"accel": accelerometer(model)}, {"angles": model.rough_angles}
    if log.has("gyro"):
        equations["gyro"] = gyro(model)
    if model.is_jointed:
        equations["encoders"] = encoders(model)
    else:
        equations |= momentum_balance(model)
        guesses["momentum"] = rough_momentum(model)
    motion = solve(model.unknowns, equations, Spline.near(model.grid, guesses, STEPS_A_KNOT * model.step))
    if (error := abs(float(motion.values.get("gyro_scale", 1.0)) - 1.0)) > _MOST_GYRO_ERROR:
        raise CannotTellError(
            f"The gyro and the accelerometer differ by {error:.0%}. Check the gyro's scale and axes."
        )
    motors, periods = (None, None) if config.rig.kind == "direct" else fit_motors(model.afresh(), motion)
    if log.has("mag"):
        motion = add_compass(model, motion, RigFit(model, motion, motors, periods).delay().value)
    return RigFit(model, motion, motors, periods)


def require_readings(log: Log, config: Config) -> None:
    needed = {"wheels": "speeds", "gimbal": "positions"}.get(config.rig.kind)
    if needed and not log.has(needed):
        raise CannotTellError(f"The motors did not report their {needed}. Run `attbench check`.")
    if not (log.has("accel") and (config.rig.kind == "gimbal" or log.has("gyro") or log.has("mag"))):
        raise CannotTellError("The IMU's readings cannot show how the body turned. Run `attbench check`.")


def add_compass(model: Model, motion: Fit, delay: float) -> Fit:
    """The fit again, with the compass too. `delay` is from a command to the IMU."""
    assert motion.spline
    equation = compass(model, delay)
    # First with the motion held, so that the compass's large errors at the start cannot bend it.
    path = {key: motion.spline.at(key, equation.times) for key in ("angles", "angles'")}
    known = {name: Unknown(value, 0.0) for name, value in {**motion.values, **path}.items()}
    alone = solve(model.unknowns | known, {"compass": equation})
    return solve(model.unknowns, {**motion.equations, "compass": equation}, motion.spline, alone.values)
