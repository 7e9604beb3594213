"""Where a scripted run takes place: the twin, the rig's own ports, or a running service."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from bench_config import BenchError, InputError
from bench_config.models import Config
from bench_config.patching import patched
from service.lab.interruption import raise_if_interrupted
from service.loop.core import Command, Event
from service.loop.telemetry import Sample
from service.records.mcap import Recorder
from service.twin.simulation import Simulation

ORIGIN = "script"
READY_SECONDS = 30.0
# Any later, and the rig would start to move when nobody expects it to.
_ARMING_SECONDS = 15.0
_RETRY_SECONDS = 0.25


def fault_in_words(fault: Event) -> str:
    return f"The fault {fault.data['name']} latched. {fault.message}"


class Backend(ABC):
    """It starts disarmed. A first `disarm` drops any reference that waits for the arming."""

    def __init__(self, config: Config, source: str) -> None:
        self.config, self.source = config, source
        self.recorder: Recorder | None = None
        self.faults: list[Event] = []
        self.unused_keys: dict[str, None] = {}  # each warning of keys that have no effect, once
        self.objection: str | None = None  # set once somebody else has sent Stop or Disarm

    @abstractmethod
    def command(self, action: str, value: Any = None) -> None:
        """Raises a `BenchError` when refused. The value of `set_parameters` is a patch."""

    @abstractmethod
    def _next_sample(self) -> Sample: ...

    def advance(self) -> Sample:
        """The next tick's sample. On the twin it also holds the truth."""
        raise_if_interrupted()
        return self._next_sample()

    def arm_when_ready(self) -> float:
        """Gives the checks a while to pass, though never a latched fault. Returns the seconds waited."""
        period, ticks = 1.0 / self.config.loop.rate_hz, 0
        while True:
            try:
                self.command("arm")
            except BenchError:
                self.catch_up()
                if self.objection or ticks * period >= _ARMING_SECONDS:
                    raise
                for _ in range(round(_RETRY_SECONDS / period)):
                    ticks += 1
                    if self.advance()["state"] == "fault":
                        self.catch_up()
                        if not self.faults:  # it is older than this run
                            raise
                        raise BenchError(fault_in_words(self.faults[-1])) from None
            else:
                return ticks * period

    @contextmanager
    def armed(self) -> Iterator[None]:
        """Arms with no reference waiting, and leaves the rig disarmed however the block ends."""
        try:
            self.command("disarm")
            self.arm_when_ready()
            yield
        finally:
            with suppress(BenchError):  # a tick that cannot be told is ended next, which also cuts the torque
                self.leave()

    def set_first_that_fits(self, references: Iterable[dict[str, Any]]) -> None:
        """The loop has the last word on what fits the limits. If none does, its last refusal is raised."""
        for reference in references:
            try:
                return self.command("set_reference", reference)
            except InputError as error:
                refusal = error
        raise refusal

    def catch_up(self) -> None:  # noqa: B027
        """Bring `faults` and `objection` up to date, where events do not come with the samples."""

    def leave(self) -> None:
        """Put the rig in a safe state. Whoever sends a command must call this, however things end."""
        self.command("disarm")

    def take_event(self, event: Event) -> None:
        if event.kind == "fault":
            self.faults.append(event)
        elif event.kind == "no_effect":
            self.unused_keys[event.message] = None
        if self.recorder:
            self.recorder.add_event(event)


class TwinBackend(Backend):
    def __init__(self, config: Config, recorder: Recorder | None = None) -> None:
        super().__init__(config, "simulation")
        self.recorder = recorder
        self._simulation = Simulation(config)
        self._pipeline = self._simulation.pipeline
        while self._pipeline.state == "starting" and self._pipeline.last.time < READY_SECONDS:
            self.advance()

    def command(self, action: str, value: Any = None) -> None:
        if action == "set_parameters":
            value = patched(self._pipeline.parameters.model_dump(mode="json"), value)
        self._pipeline.apply(Command(action, value, ORIGIN))
        self.catch_up()

    def catch_up(self) -> None:
        for event in self._pipeline.take_events():
            self.take_event(event)

    def _next_sample(self) -> Sample:
        self._simulation.step()
        sample, truth = self._pipeline.sample(), self._simulation.truth()
        self.catch_up()
        if self.recorder:
            self.recorder.add_sample(sample)
            self.recorder.add_truth(truth)
        return sample | truth


@contextmanager
def recording(
    config: Config, source: str, path: Path | None, warn: Callable[[str], None]
) -> Iterator[Recorder | None]:
    if path is None and not config.recording.enabled:
        yield None
        return
    with closing(Recorder(config, warn, path, source, blocking=source == "simulation")) as recorder:
        yield recorder
