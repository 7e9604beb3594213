"""The real pipeline against the twin, on a fake clock and with no wires between them."""

from collections.abc import Callable
from typing import Any

from bench_config import BenchError, InputError
from bench_config.models import EXTERNAL_CONTROLLER, Config
from drivers import DeviceInfo, TruthFrame
from drivers.interfaces import Answer
from drivers.network import Lockstep
from service.loop.core import Pipeline, TickResult, connected
from service.loop.telemetry import for_controller
from service.maths import IDENTITY, ZERO
from service.twin.model import CameraModel, Plant
from service.twin.physics import BuiltIn, Readings, build_physics

_TRUTH_KEYS = (*(f"true_q_{part}" for part in "wxyz"), *(f"true_rate_{part}" for part in "xyz"))
_NEEDS_NOISE = 'If the sensors of twin.physics have no noise, set twin.sensor = "ideal".'


class Simulation:
    """After `step`, `q` and `rate` are the truth at the tick just run, so they compare with its sample."""

    def __init__(self, config: Config, seed: int | None = None, epoch: float = 0.0) -> None:
        self.seed = config.twin.seed if seed is None else seed
        self.physics = physics = build_physics(config, self.seed)
        self.pipeline = Pipeline(config, epoch, noise_free=physics.noise_free)
        self._rate_hz, self._epoch, self._number = config.loop.rate_hz, epoch, 0
        # One reading a tick is all that the loop can see.
        accel_hz, mag_hz, gyro_hz = (hz and min(hz, self._rate_hz) for hz in physics.rates)
        imu = DeviceInfo(identity="the twin's sensors", accel_hz=accel_hz, mag_hz=mag_hz, gyro_hz=gyro_hz)
        motors = DeviceInfo(identity="the twin's motors", has_watchdog=True)
        self.pipeline.apply(connected("imu", imu))
        self.pipeline.apply(connected("actuator", motors))
        self._camera = None
        if config.truth and config.truth.driver != "encoders":
            self._camera = CameraModel(config.twin.camera, config.truth, self.seed)
        self._program: Lockstep | None = None
        self._torques: tuple[float, ...] | None = None
        self.time = 0.0
        self.readings: Readings = (None, None)
        self.q, self.rate = IDENTITY, ZERO

    @property
    def plant(self) -> Plant:
        if not isinstance(self.physics, BuiltIn):
            raise InputError("twin.physics: this works only on attbench's own twin. Remove the key.")
        return self.physics.plant

    def step(self) -> TickResult:
        physics, number = self.physics, self._number
        self.time = number / self._rate_hz
        # Our plant keeps to the ticks' own clock. Any other is given equal steps, and never one of no length.
        dt = self.time - physics.plant.time if isinstance(physics, BuiltIn) else 1.0 / self._rate_hz
        self.readings = imu, feedback = physics.step(dt, self._torques)
        self.q, self.rate = physics.truth()
        seen = self._camera and self._camera.watch(self.time, self.q)
        frame = TruthFrame(seen[1], self.time - seen[0]) if seen else None
        result = self.pipeline.tick(number, self.time, imu, feedback, self._answer(), frame)
        self._torques, self._number = result.motor_torques, number + 1
        return result

    def _answer(self) -> Answer | None:
        """Of a controller in another program. As on a live rig, it acts one tick after its sample."""
        pipeline, external = self.pipeline, self.pipeline.config.external
        if not (external and self._number and pipeline.parameters.controller == EXTERNAL_CONTROLLER):
            return None
        self._program = self._program or Lockstep(external)
        return self._program.ask(for_controller(pipeline.sample(), pipeline.config))

    def wait_until_ready(self, after_tick: Callable[[], None] = lambda: None, timeout: float = 30.0) -> None:
        """Tick, disarmed, until the rig can be armed."""
        gives_up = self.time + timeout
        while True:
            self.step()
            after_tick()
            if faults := self.pipeline.faults:  # nobody is there to reset it
                raise BenchError(f"The fault {faults[0].name} latched before arming. {faults[0].message}")
            if self.pipeline.state == "starting" and self.time < gives_up:
                continue
            failed = {check.name: check.message for check in self.pipeline.checks() if not check.ok}
            if not failed:
                return
            if failed.keys() == {"reference"}:
                raise InputError(failed["reference"])
            if self.time >= gives_up:
                reasons = [*failed.values(), *([] if isinstance(self.physics, BuiltIn) else [_NEEDS_NOISE])]
                raise BenchError(f"The twin could not be armed in {timeout:g} s. {' '.join(reasons)}")

    def truth(self) -> dict[str, Any]:
        values = dict(zip(_TRUTH_KEYS, self.q + self.rate, strict=True))
        return {"timestamp": self._epoch + self.pipeline.last.time, **values}
