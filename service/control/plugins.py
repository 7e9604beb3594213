"""Finding a controller or an estimator by name, and checking its own options."""

import os
import re
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Generic, TypeVar

from pydantic import BaseModel

from bench_config import file_for_module, with_place
from bench_config.models import Control
from bench_config.validation import InvalidValuesError, validate, with_defaults
from service.control.controllers import Controller, ExternalController, FunnelController, QuaternionPd
from service.control.estimators.gyro import ObserverWithGyro
from service.control.estimators.interface import Estimator
from service.control.estimators.kalman import Kalman
from service.control.tunable import Tunable

T = TypeVar("T", bound=Tunable)
_MOST_SIGNALS = 32


@dataclass(frozen=True, kw_only=True, eq=False)
class Slot(Generic[T]):
    """A place in the law that a plug-in can fill. Its entry-point group is `attbench.<key>`."""

    key: str  # in `[control]`
    options_key: str
    interface: type[T]
    methods: str  # that a plug-in must define
    built_in: Mapping[str, type[T]]

    def chosen(self, control: Control) -> type[T]:
        found: type[T] = _load(self, getattr(control, self.key))
        return found

    def options(self, control: Control) -> BaseModel:
        model, key, given = self.chosen(control).Options, self.options_key, getattr(control, self.options_key)
        known = {field.alias or name for name, field in model.model_fields.items()}
        if model.model_config.get("extra") != "allow" and (unknown := sorted(set(given) - known)):
            hint = f"choose from {', '.join(sorted(known))}" if known else "it takes no options"
            owner = f"the {self.key} {getattr(control, self.key)!r}"
            problem = f"unknown to {owner}; {hint}. Remove it, or patch it to null"
            raise InvalidValuesError({f"{key}.{name}": problem for name in unknown[:10]})
        try:
            return validate(model, given, key)
        except InvalidValuesError:
            raise
        except Exception as error:
            raise InvalidValuesError(
                {key: f"the {self.key}'s own check raised {with_place(error)}"}
            ) from None

    def names(self) -> list[str]:
        return sorted({*self.built_in, *_installed(self.key)})


CONTROLLER = Slot(
    key="controller",
    options_key="options",
    interface=Controller,  # type: ignore[type-abstract]
    methods="torque(self, dt, estimate, setpoint)",
    built_in={"funnel": FunnelController, "pd": QuaternionPd, "external": ExternalController},
)
ESTIMATOR = Slot(
    key="estimator",
    options_key="estimator_options",
    interface=Estimator,  # type: ignore[type-abstract]
    methods="predict(self, dt, measurement, drive) and correct(self, dt, screened)",
    built_in={"observer": ObserverWithGyro, "kalman": Kalman},
)
SLOTS: tuple[Slot[Any], ...] = (CONTROLLER, ESTIMATOR)


def resolve_control(control: Control, configured: Control | None = None) -> Control:
    """`control`, once its controller and estimator have loaded and accepted their options.

    For a request from outside, `configured` is the config file's table: importing a module runs it, so a
    request may name no `module:Class` but those.
    """
    for slot in SLOTS:
        name = getattr(control, slot.key)
        if configured is not None and ":" in name and name != getattr(configured, slot.key):
            problem = "a module:Class can be chosen only in the config file or by --set. Restart with it"
            raise InvalidValuesError({slot.key: problem})
        slot.options(control)
    return control


def resolve_configured(control: Control) -> Control:
    """`resolve_control` for a config's own table, with each problem under its whole key."""
    try:
        return resolve_control(control)
    except InvalidValuesError as error:
        raise InvalidValuesError({f"control.{key}": text for key, text in error.problems.items()}) from None


def in_full(control: Control) -> dict[str, Any]:
    """The table as JSON, with the options that were left to their defaults."""
    table = control.model_dump(mode="json")
    for slot in SLOTS:
        with suppress(InvalidValuesError):  # such as a plug-in that is installed only on the rig's computer
            table[slot.options_key] = with_defaults(table[slot.options_key], slot.options(control))
    return table


def control_schema(control: Control) -> dict[str, Any]:
    """JSON schema of `[control]`, with the options of the chosen controller and estimator."""
    schema = Control.model_json_schema()
    properties = schema["properties"]
    for slot in SLOTS:
        prefix = slot.options_key.title().replace("_", "")
        options = slot.chosen(control).Options.model_json_schema(ref_template=f"#/$defs/{prefix}{{model}}")
        schema["$defs"] |= {prefix + name: model for name, model in options.pop("$defs", {}).items()}
        described = properties[slot.options_key]
        properties[slot.options_key] = options | {key: described[key] for key in ("title", "description")}
        properties[slot.key]["examples"] = sorted({*slot.names(), getattr(control, slot.key)})
    return schema


def class_entry(name: str) -> EntryPoint | None:
    """What loads `name` from the installed packages or the working folder, if it is a `module:Class`."""
    if not re.fullmatch(r"\w+(\.\w+)*:\w+(\.\w+)*", name):
        return None
    # Last, so that a lab's own `service` or `drivers` folder cannot hide ours.
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    return EntryPoint(name, name, "")


@cache
def _load(slot: Slot[Any], name: str) -> Any:
    def unusable(problem: str) -> InvalidValuesError:
        return InvalidValuesError({slot.key: problem})

    if name in slot.built_in:
        return slot.built_in[name]
    entry = class_entry(name) or _installed(slot.key).get(name)
    if entry is None:
        problem = f"there is none named {name!r}; choose from {', '.join(slot.names())}, or module:Class"
        raise unusable(f"{problem}. {cure}" if (cure := file_for_module(name)) else problem)
    try:
        found = entry.load()
    except (Exception, SystemExit) as error:
        cure = file_for_module(entry.value) or "Install it, or start from its folder"
        raise unusable(f"{entry.value} failed to load ({with_place(error)}). {cure}") from None
    if slot.interface not in getattr(found, "__mro__", ()):
        raise unusable(f"{entry.value} must be a subclass of service.control.{slot.interface.__name__}")
    if found.__abstractmethods__:
        raise unusable(f"{entry.value} must define {slot.methods}")
    if not (isinstance(found.Options, type) and issubclass(found.Options, BaseModel)):
        raise unusable(f"{entry.value}.Options must be a subclass of pydantic.BaseModel")
    if slot is ESTIMATOR and not _are_signals(found.signals):
        keys = f"up to {_MOST_SIGNALS} keys such as 'estimator_gain'"
        raise unusable(f"{entry.value}.signals must map {keys} to their meanings")
    return found


def _are_signals(signals: object) -> bool:
    return (
        isinstance(signals, dict)
        and len(signals) <= _MOST_SIGNALS
        and all(re.fullmatch(r"estimator_[a-z0-9_]{1,40}", str(key)) for key in signals)
        and all(isinstance(meaning, str) for meaning in signals.values())
    )


@cache
def _installed(key: str) -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=f"attbench.{key}")}
