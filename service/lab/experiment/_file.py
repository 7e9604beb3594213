"""The experiment file: timed steps, and the criteria that give its verdict."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from bench_config import InputError
from bench_config.loading import (
    DEFAULT_PROFILE,
    amended,
    apply_overrides,
    load_config,
    profile_names,
    read_toml,
)
from bench_config.models import Config, NonNegative, Number, Positive, Table, Whole
from bench_config.patching import patched
from bench_config.validation import InvalidValuesError, validate
from service.control.references import check_reference, parse_reference
from service.loop.core import OPERATOR_ACTIONS
from service.loop.core.inputs import Injection

FORMAT_VERSION = 1
MOST_SECONDS = 3600
MOST_STEPS = 1000
MOST_CRITERIA = 100

Metric = Literal[
    "settling_time",
    "rms_error_deg",
    "peak_error_deg",
    "overshoot_deg",
    "funnel_breaches",
    "peak_torque",
    "peak_rate_deg_s",
    "peak_wheel_rpm",
    "missed_ticks",
]
_SCRIPTED = tuple(name for name, action in OPERATOR_ACTIONS.items() if action.scripted)
Words = Annotated[str, Field(min_length=1, max_length=200)]


class Step(Table):
    at: NonNegative
    """Seconds from the start."""
    action: Literal[_SCRIPTED]  # type: ignore[valid-type]
    """The same actions as over MQTT."""
    value: dict[str, Any] | None = None
    """The reference, the patch to `[control]`, or the fault to inject."""

    @model_validator(mode="after")
    def _has_the_value_it_needs(self) -> Self:
        action = OPERATOR_ACTIONS[self.action]
        needed = action.example is not None and not action.optional
        if needed != (self.value is not None):
            raise ValueError(f"{self.action} " + ("needs a value; add one" if needed else "takes no value"))
        return self


class Criterion(Table):
    metric: Metric
    """What to measure."""
    max: NonNegative
    """The most that passes, in the metric's unit."""
    start: NonNegative = 0.0
    """Seconds at which to start measuring."""
    end: Positive | None = None
    """Seconds at which to stop. Left out, the end of the experiment."""
    within_deg: Positive | None = None
    """For `settling_time`: the band around the target."""
    name: Words | None = None
    """Its name in the verdict. Left out, the metric and its times."""

    @model_validator(mode="after")
    def _has_a_band_to_settle_in(self) -> Self:
        if (self.metric == "settling_time") != (self.within_deg is not None):
            raise ValueError("within_deg is the band of settling_time; give it there, and only there")
        return self


class Dispersion(Table):
    """Half-widths of the uniform spreads around the twin's own values."""

    inertia_percent: Annotated[Number, Field(ge=0, le=60)] = 10.0
    """Of the inertia about each axis."""
    imbalance_percent: Annotated[Number, Field(ge=0, le=100)] = 0.5
    """Of the imbalance along x and y, as a percentage of `rig.max_torque`."""
    delay: Annotated[Number, Field(ge=0, le=0.5)] = 0.005
    """Of the torque's delay, s."""
    start_deg: Annotated[Number, Field(ge=0, le=180)] = 2.0
    """Of each Euler angle at the start."""


class Experiment(Table):
    version: Annotated[Whole, Field(ge=1)] = FORMAT_VERSION
    """Format version of the file."""
    name: Words = "experiment"
    """Its name in the verdict. Left out, the file's."""
    config: Annotated[str, Field(pattern=r"^[^\x00]+$")] = DEFAULT_PROFILE
    """The rig for runs on the twin: a profile, or a path from this file's folder."""
    duration: Annotated[Positive, Field(le=MOST_SECONDS)]
    """Seconds."""
    expected_faults: tuple[Words, ...] = ()
    """Faults that must latch. Any other fault fails the run."""
    steps: Annotated[tuple[Step, ...], Field(min_length=1, max_length=MOST_STEPS)]
    criteria: Annotated[tuple[Criterion, ...], Field(max_length=MOST_CRITERIA)] = ()
    twin: dict[str, Any] = Field(default_factory=dict)
    """Merged into the config's `[twin]`."""
    dispersion: Dispersion = Field(default_factory=Dispersion)

    @field_validator("version")
    @classmethod
    def _is_known(cls, version: int) -> int:
        if version > FORMAT_VERSION:
            raise ValueError(f"this attbench reads experiments of format {FORMAT_VERSION}; upgrade attbench")
        return version

    @model_validator(mode="after")
    def _keeps_to_its_duration(self) -> Self:
        for index, step in enumerate(self.steps):
            if step.at >= self.duration:
                raise ValueError(f"steps.{index} at {step.at:g} s would never run; raise duration")
            if index and step.at < self.steps[index - 1].at:
                raise ValueError(
                    f"steps.{index} at {step.at:g} s is out of order; `at` counts from the start"
                )
        for index, criterion in enumerate(self.criteria):
            if not criterion.start < (criterion.end or self.duration) <= self.duration:
                raise ValueError(f"criteria.{index} needs start < end ≤ duration ({self.duration:g} s)")
        return self


def load_experiment(path: Path) -> Experiment:
    data = read_toml(path)
    if "steps" not in data and "body" in data:
        raise InputError(f"{path} is a rig's config. Give an experiment file, and this one with --config.")
    experiment = validate(Experiment, {"name": path.stem[:200]} | data)
    if not (experiment.criteria or experiment.expected_faults):
        raise InputError(f"{path} has nothing to judge. Add [[criteria]] or expected_faults.")
    return experiment


def twin_config(experiment: Experiment, path: Path, source: str | None, overrides: Iterable[str]) -> Config:
    """The rig to simulate: `source` or the file's own, then its `[twin]`, then the command line's keys."""
    if source is None:
        beside = path.parent / experiment.config
        is_profile = experiment.config in profile_names() and not beside.is_file()
        source = experiment.config if is_profile else str(beside.absolute())
    return amended(load_config(source), apply_overrides({"twin": experiment.twin}, overrides))


def check_steps(experiment: Experiment, config: Config) -> None:
    """Finds before anything moves the values that the rig would refuse half-way."""
    control = config.control.model_dump(mode="json")
    for index, step in enumerate(experiment.steps):
        try:
            if step.action == "set_reference":
                check_reference(parse_reference(step.value), config, None)
            elif step.action == "inject":
                validate(Injection, step.value)
            elif step.action == "set_parameters":
                control = patched(control, step.value or {})
        except InputError as error:
            problems = error.problems if isinstance(error, InvalidValuesError) else {"": str(error)}
            keyed = {f"steps.{index}.value.{key}".rstrip("."): text for key, text in problems.items()}
            raise InvalidValuesError(keyed) from None
    if config.rig.kind != "wheels" and any(each.metric == "peak_wheel_rpm" for each in experiment.criteria):
        raise InputError(f"criteria: a {config.rig.kind} rig has no peak_wheel_rpm. Remove that criterion.")
