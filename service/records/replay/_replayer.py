"""The pipeline, driven by a recording."""

from collections.abc import Sequence
from typing import Any

from bench_config.loading import apply_overrides
from bench_config.models import Config
from service.loop.core import Command, Event, Pipeline, TickResult
from service.loop.telemetry import Sample, keys, recorded_inputs, recorded_outside


class Replayer:
    """Decides everything anew, as the run did, unless it is `following`.

    The recorded readings answer to the recorded torques alone. So with other settings, or once the two
    runs have parted, the state and torques follow the recording and only the estimate is new.
    """

    def __init__(self, config: Config, noise_free: bool, overrides: Sequence[str]) -> None:
        self._pipeline = Pipeline(config, noise_free=noise_free)
        self._overrides = overrides
        self._motor_keys = keys("motor_{}_torque", config.rig.motor_count)
        self.following = bool(overrides)

    @property
    def last(self) -> TickResult:
        return self._pipeline.last

    def follow(self) -> None:
        self.following = True

    def repeat(self, event: Event) -> None:
        command = event.command
        if command is None:
            if self.following and event.origin == "rollback":
                self._pipeline.apply(Command("set_parameters", self._overridden(event.data)))
        elif command.action == "trip" and command.value["name"].endswith("_hung"):
            # It struck inside the tick.
            self._pipeline.follow_recorded_hang(command.value["name"].removesuffix("_hung"))
        elif command.action == "set_parameters":
            self._pipeline.apply(command._replace(value=self._overridden(command.value)))
        else:
            self._pipeline.apply(command)

    def run(self, sample: Sample) -> TickResult:
        pipeline = self._pipeline
        if self.following:
            pipeline.follow_recording(sample["state"], tuple(sample[key] for key in self._motor_keys))
        pipeline.take_events()
        readings = recorded_inputs(sample, len(self._motor_keys))
        return pipeline.tick(sample["tick"], sample["time"], *readings, *recorded_outside(sample))

    def _overridden(self, control: Any) -> Any:
        return (
            apply_overrides({"control": control}, self._overrides)["control"] if self._overrides else control
        )
