"""One run of an experiment, from its first step to its verdict."""

from collections import deque
from collections.abc import Callable
from typing import Any

from bench_config import BenchError
from service.control.references import attitude_of, parse_reference
from service.lab.backends.base import Backend, fault_in_words
from service.lab.experiment._criteria import Trace, judge
from service.lab.experiment._file import Experiment, Step
from service.loop.telemetry import Sample
from service.maths import Quaternion

Verdict = dict[str, Any]


class ExperimentRun:
    def __init__(self, experiment: Experiment, backend: Backend, seed: int | None = None) -> None:
        self._experiment, self._backend, self._seed = experiment, backend, seed
        self._outside = backend.config.truth if backend.source != "simulation" else None
        self._against_truth = backend.source == "simulation" or self._outside is not None
        self._trace = Trace(backend.config, self._against_truth)
        self._target: Quaternion | None = None
        self._may_latch = set(experiment.expected_faults) - {"stop"}
        self._faults_seen = 0
        self._wants_armed = self._seen_armed = self._own_stop = False
        self._start = self._time = 0.0

    def run(self, show_time: Callable[[float], None] | None = None) -> Verdict:
        """Ends with the rig disarmed, whatever happens."""
        reasons = []
        try:
            self._backend.command("disarm")
            self._play(show_time)
        except BenchError as error:
            reasons.append(f"At {self._time:.2f} s: {error}")
        finally:
            try:
                self._backend.leave()
            except BenchError as error:
                reasons.append(str(error))
        verdict = self._verdict(" ".join(reasons) or self._absent_faults())
        if self._backend.recorder:
            self._backend.recorder.add_verdict(verdict)
        return verdict

    def _play(self, show_time: Callable[[float], None] | None) -> None:
        steps, sample = deque(self._experiment.steps), self._backend.advance()
        self._start = sample["time"]
        while self._time < self._experiment.duration:
            self._trace.add(self._time, sample, self._target)
            self._watch(sample)
            while steps and steps[0].at <= self._time:
                self._take(steps.popleft())
            if show_time:
                show_time(self._time)
            sample = self._backend.advance()
            self._time = round(sample["time"] - self._start, 9)
        self._backend.catch_up()
        self._end_if_unplanned()

    def _take(self, step: Step) -> None:
        # A step must never reset, and so undo, a Stop that somebody has just pressed.
        self._backend.catch_up()
        self._end_if_unplanned()
        try:
            if step.action == "arm":
                self._start += self._backend.arm_when_ready()
            else:
                self._backend.command(step.action, step.value)
        except BenchError as error:
            raise BenchError(f"{step.action} failed. {error}") from None
        if step.action == "set_reference":
            self._target = _end_of(step.value)
        elif step.action == "reset":
            self._own_stop = False
        elif step.action == "arm":
            self._wants_armed = True
        elif step.action in ("disarm", "stop", "spin_down"):
            self._wants_armed = self._seen_armed = False
            self._target = None
            self._own_stop = step.action == "stop"

    def _watch(self, sample: Sample) -> None:
        self._end_if_unplanned()
        armed = sample["state"] == "armed"
        if self._seen_armed and not armed:
            if sample["state"] == "disarmed":
                raise BenchError("Somebody else disarmed the rig.")
            self._wants_armed, self._target = False, None
        self._seen_armed = armed and self._wants_armed

    def _end_if_unplanned(self) -> None:
        for fault in self._backend.faults[self._faults_seen :]:
            self._faults_seen += 1
            name = fault.data["name"]
            if name == "stop" and self._own_stop:
                self._own_stop = False
            elif name not in self._may_latch:
                raise BenchError(fault_in_words(fault))
        if self._backend.objection:
            raise BenchError(self._backend.objection)

    def _absent_faults(self) -> str | None:
        latched = {fault.data["name"] for fault in self._backend.faults}
        absent = [name for name in self._experiment.expected_faults if name not in latched]
        return f"Expected faults that never latched: {', '.join(absent)}." if absent else None

    def _verdict(self, reason: str | None) -> Verdict:
        experiment, rows = self._experiment, self._trace.rows()
        gaps = self._outside is not None
        criteria = [judge(each, rows, experiment.duration, self._time, gaps) for each in experiment.criteria]
        return {
            "name": experiment.name,
            "passed": reason is None and all(each["passed"] for each in criteria),
            "against": "truth" if self._against_truth else "estimate",
            "source": self._backend.source,
            "warnings": list(self._backend.unused_keys),
            **({"truth": self._outside.words} if self._outside else {}),
            "criteria": criteria,
            "reason": reason,
            "seed": self._seed,
        }


def _end_of(value: Any) -> Quaternion | None:
    """The attitude that a reference comes to rest at, if it names one."""
    reference = parse_reference(value)
    if reference.kind == "waypoints" and not reference.repeat:
        return attitude_of(reference.stops[-1][0])
    if reference.kind == "hold" or reference.kind == "slew":
        return attitude_of(reference)
    return None
