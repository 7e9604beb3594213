"""One of our own recordings, run again and compared with what it holds."""

from collections.abc import Sequence
from typing import Any

from bench_config import BenchError, InputError
from bench_config.loading import apply_overrides
from bench_config.models import Config
from bench_config.validation import validate
from service.loop.core import Command, Event, Pipeline, TickResult
from service.loop.telemetry import Sample, keys, recorded_inputs, recorded_outside, values_of
from service.maths import angle_between
from service.records.mcap import TRUE_Q, Recording, this_build, ticks
from service.records.replay._outcome import Outcome
from service.records.spreadsheet import WriteRow
from service.twin.simulation import Rms

_Q = keys("q_{}")
_ESTIMATE = _Q + keys("rate_{}") + keys("disturbance_{}")
_NO_ESTIMATE = (None,) * len(_ESTIMATE)


def replay_recording(
    recording: Recording, overrides: Sequence[str] = (), write_row: WriteRow | None = None
) -> dict[str, Any]:
    """`exact` is None with `overrides`. When it is False, `excuses` holds the known causes, if any."""
    replay = _Replay(recording, overrides, write_row)
    try:
        replay.run()
    except (TypeError, KeyError, AttributeError, OverflowError) as error:
        raise InputError(
            f"{recording.path}: after tick {replay.pipeline.last.number} it holds data that attbench does "
            f"not write ({error!r:.100}). If another program has changed it, replay the original."
        ) from None
    return replay.summary()


class _Replay:
    """Decides everything anew, as the run did, unless it is following the recording.

    The recorded readings answer to the recorded torques alone. So with other settings, or once the two
    runs have parted, the state and torques follow the recording and only the estimate is new.
    """

    def __init__(self, recording: Recording, overrides: Sequence[str], write_row: WriteRow | None) -> None:
        config = validate(Config, apply_overrides(recording.config.model_dump(mode="json"), overrides))
        self.pipeline = Pipeline(config, noise_free=recording.header.noise_free == "1")
        self._recording, self._overrides, self._following = recording, overrides, bool(overrides)
        self._motor_keys = keys("motor_{}_torque", config.rig.motor_count)
        self._outcome, self._recorded_error, self._change = Outcome(write_row), Rms(), Rms()
        self._ticks_seen = self._lost = 0
        self._first_gap: float | None = None
        self._parted: str | None = None

    def run(self) -> None:
        for sample, events, truth in ticks(self._recording):
            for event in events:
                try:
                    self._repeat(event)
                except BenchError as error:
                    self._part(f"the command {event.kind} after tick {event.tick} is now refused ({error})")
            if sample is None or sample["tick"] <= self.pipeline.last.number:
                continue
            self._count_lost(sample)
            result = self._tick(sample)
            if not self._following and not self._is_same(sample, result):
                self._part(f"it first differs at tick {sample['tick']}, {sample['time']:.3f} s")
            self._score(sample, truth and values_of(truth, TRUE_Q))

    def summary(self) -> dict[str, Any]:
        if not self._ticks_seen:
            raise InputError(f"{self._recording.path} holds no samples: the run ended before its first tick.")
        excuses = self._excuses() if self._parted else []
        if self._overrides:
            verdict = "The estimates are those of the new settings, given the recorded torques."
        elif self._parted:
            verdict = f"Not exact: {self._parted}. From there on, the recorded torques were used."
        else:
            verdict = "Exact: every estimate, torque and state is as recorded."
        lead_in = ["The replay includes what the service did before the experiment."]
        notes = [
            *self._recording.notes,
            *lead_in * bool(self._recording.header.lead_in),
            verdict,
            *(excuses or self._gap_note()),
            *self._outcome.coverage_notes(),
        ]
        if words := self._recording.outside_truth:
            notes.append(f"Any error is against {words}.")
            if self._overrides and (truth := self.pipeline.config.truth) and truth.replaces_compass:
                notes.append(truth.caution)
        if self._parted and not excuses:
            notes.append(
                "No cause is known. A plug-in controller or estimator may have changed, "
                "or may not be deterministic."
            )
        return self._outcome.summary() | {
            "exact": None if self._overrides else self._parted is None,
            "excuses": excuses,
            "recorded_rms_deg": self._recorded_error.degrees if self._following else None,
            "change_rms_deg": self._change.degrees if self._following else None,
            "notes": notes,
        }

    def _repeat(self, event: Event) -> None:
        command = event.command
        if self._following and command is None and event.origin == "rollback":
            command = Command("set_parameters", event.data)
        if command is None:
            return
        if command.action == "trip" and command.value["name"].endswith("_hung"):
            # It struck inside the tick.
            self.pipeline.follow_recorded_hang(command.value["name"].removesuffix("_hung"))
        elif command.action == "set_parameters":
            table = apply_overrides({"control": command.value}, self._overrides)["control"]
            self.pipeline.apply(command._replace(value=table))
        else:
            self.pipeline.apply(command)

    def _tick(self, sample: Sample) -> TickResult:
        if self._following:
            self.pipeline.follow_recording(sample["state"], tuple(sample[key] for key in self._motor_keys))
        self.pipeline.take_events()
        readings = recorded_inputs(sample, len(self._motor_keys))
        return self.pipeline.tick(sample["tick"], sample["time"], *readings, *recorded_outside(sample))

    def _part(self, how: str) -> None:
        if not self._following:
            self._parted, self._following = how, True

    def _count_lost(self, sample: Sample) -> None:
        """Each tick number was either missed by the loop, or gave a sample."""
        self._ticks_seen += 1
        lost = sample["tick"] + 1 - sample["missed"] - self._ticks_seen
        if lost > self._lost:
            self._lost = lost
            if self._first_gap is None:
                self._first_gap = sample["time"]
            self._part(f"samples are missing before tick {sample['tick']}")

    def _is_same(self, sample: Sample, result: TickResult) -> bool:
        estimate, torques = result.estimate, result.motor_torques
        values = estimate.q + estimate.rate + estimate.disturbance if estimate else _NO_ESTIMATE
        return (
            result.state == sample["state"]
            and values == tuple(map(sample.get, _ESTIMATE))
            and (torques or (0.0,) * len(self._motor_keys)) == tuple(map(sample.get, self._motor_keys))
        )

    def _score(self, sample: Sample, truth: Any) -> None:
        estimate = self.pipeline.last.estimate
        self._outcome.add(sample["time"], estimate, truth or None)
        if self._outcome.is_settled and (recorded := values_of(sample, _Q)):
            if truth:
                self._recorded_error.add(angle_between(truth, recorded))
            if estimate and self._following:
                self._change.add(angle_between(recorded, estimate.q))

    def _gap_note(self) -> list[str]:
        if self._first_gap is None:
            return []
        return [
            f"{self._lost} samples of the run are missing, the first before {self._first_gap:.3f} s. "
            "The observer saw them, so no replay can be exact."
        ]

    def _excuses(self) -> list[str]:
        header, (version, platform) = self._recording.header, this_build()
        excuses = self._gap_note()
        if header.version != version:
            excuses.append(
                f"It was made by attbench {header.version:.40}, and this is {version}. Install that one."
            )
        if header.platform != platform:
            excuses.append(
                f"It was made on {header.platform:.80}; {platform} may round the last bit otherwise."
            )
        return excuses
