"""The pipeline, driven by a recording."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from bench_config import BenchError
from bench_config.loading import apply_overrides
from bench_config.models import Config, Control
from bench_config.validation import validate
from service.control.signals import Estimate
from service.loop.core import Command, Event, Pipeline, State, Torques, Trigger
from service.loop.telemetry import Sample, keys, recorded_inputs


class Replayer(Pipeline):
    """Decides everything anew, as the run did, unless it is `following`.

    The recorded readings answer to the recorded torques alone. So with other settings, or once the two
    runs have parted, the state and torques follow the recording and only the estimate is new.
    """

    def __init__(self, config: Config, noise_free: bool, overrides: Sequence[str]) -> None:
        super().__init__(config, noise_free=noise_free)
        self.following = bool(overrides)
        self._overrides = overrides
        self._motor_keys = keys("motor_{}_torque", config.rig.motor_count)
        self._recorded: Torques | None = None
        self._hang: Command | None = None

    def repeat(self, event: Event) -> None:
        command = event.command
        if command is None:
            if self.following and event.origin == "rollback":
                self.control = validate(Control, self._overridden(event.data))
                self.law.retune(self.control)
        elif command.action == "trip" and command.value["name"] == "controller_hung":
            self._hang = command  # it struck inside the tick, after the estimate
        elif command.action == "set_parameters":
            self.apply(command._replace(value=self._overridden(command.value)))
        else:
            self.apply(command)

    def run(self, sample: Sample) -> Torques | None:
        armed = sample["state"] == State.ARMED
        if self.following:
            self._recorded = tuple(sample[key] for key in self._motor_keys) if armed else None
            if armed and self.state is not State.ARMED and self.estimate is not None:
                self._arm_regardless(self.estimate)
        inputs = recorded_inputs(sample, len(self._motor_keys))
        torques = self.tick(sample["tick"], sample["time"], *inputs)
        if self.following and not armed and self.state is State.ARMED:
            self.move(Trigger.TRIP if sample["state"] == State.FAULT else Trigger.DISARM)
        self._hang = None
        self.events.clear()
        return torques

    def _drive(self, time: float, dt: float, estimate: Estimate) -> Torques | None:
        if self._hang is not None:
            self.apply(self._hang)
            return None
        if not self.following:
            return super()._drive(time, dt, estimate)
        # The observer listens to the reference, so that must move on, whatever the controller makes of it.
        with suppress(Exception):
            self.pilot.drive(self.law, time, dt, estimate)
        return self._recorded

    def _arm_regardless(self, estimate: Estimate) -> None:
        self.faults.clear()
        self.state = State.ARMED
        with suppress(BenchError):
            self.law.arm()
            self.pilot.follow(self.pilot.reference, estimate)

    def _overridden(self, control: Any) -> Any:
        return (
            apply_overrides({"control": control}, self._overrides)["control"] if self._overrides else control
        )
