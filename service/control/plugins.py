"""Finding a controller by name, and checking its own parameters."""

import os
import re
import sys
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from pydantic import BaseModel

from bench_config.models import BUILT_IN_CONTROLLER, Control
from bench_config.validation import InvalidValuesError, validate
from service.control._interface import Controller, NoOptions
from service.control._pd import QuaternionPd

_GROUP = "attbench.controller"


def resolve_control(control: Control, configured: str | None = None) -> Control:
    """`control`, once its controller has loaded and accepted its options.

    For a request from outside, `configured` is the controller in the config file: importing a module runs
    it, so a request may name no `module:Class` but that one.
    """
    if configured is not None and ":" in control.controller and control.controller != configured:
        problem = "a module:Class can be chosen only in the config file or by --set. Restart with it"
        raise InvalidValuesError({"controller": problem})
    controller_options(control)
    return control


def controller_options(control: Control) -> BaseModel:
    model = _options_model(control.controller)
    known = {field.alias or name for name, field in model.model_fields.items()}
    if model.model_config.get("extra") != "allow" and (unknown := sorted(set(control.options) - known)):
        hint = f"choose from {', '.join(sorted(known))}" if known else "it takes no options"
        problem = f"unknown to the controller {control.controller!r}; {hint}. Remove it, or patch it to null"
        raise InvalidValuesError({f"options.{key}": problem for key in unknown[:10]})
    try:
        return validate(model, control.options, "options")
    except InvalidValuesError:
        raise
    except Exception as error:
        raise InvalidValuesError({"options": f"the controller's own check raised {error!r:.200}"}) from None


def control_schema(control: Control) -> dict[str, Any]:
    """JSON schema of `[control]`, with the chosen controller's parameters under `options`."""
    schema = Control.model_json_schema()
    options = _options_model(control.controller).model_json_schema(ref_template="#/$defs/Options{model}")
    schema["$defs"] |= {f"Options{name}": model for name, model in options.pop("$defs", {}).items()}
    described = schema["properties"]["options"]
    schema["properties"]["options"] = options | {key: described[key] for key in ("title", "description")}
    schema["properties"]["controller"]["examples"] = sorted({*_names(), control.controller})
    return schema


@cache
def load_controller(name: str) -> type[Controller]:
    if name == "pd":
        return QuaternionPd
    if re.fullmatch(r"\w+(\.\w+)*:\w+(\.\w+)*", name):
        entry = EntryPoint(name, name, _GROUP)
        # Last, so that a lab's own `service` or `drivers` folder cannot hide ours.
        if os.getcwd() not in sys.path:
            sys.path.append(os.getcwd())
    elif name in _installed():
        entry = _installed()[name]
    else:
        raise _unusable(f"there is none named {name!r}; choose from {', '.join(_names())}, or module:Class")
    try:
        found = entry.load()
    except (Exception, SystemExit) as error:
        problem = f"{entry.value} failed to load ({error!r:.200}). Install it, or start from its folder"
        raise _unusable(problem) from None
    if not (isinstance(found, type) and issubclass(found, Controller)):
        raise _unusable(f"{entry.value} must be a subclass of service.control.Controller")
    if found.__abstractmethods__:
        raise _unusable(f"{entry.value} must define torque(self, dt, estimate, setpoint)")
    if not (isinstance(found.Options, type) and issubclass(found.Options, BaseModel)):
        raise _unusable(f"{entry.value}.Options must be a subclass of pydantic.BaseModel")
    return found


def _options_model(name: str) -> type[BaseModel]:
    return NoOptions if name == BUILT_IN_CONTROLLER else load_controller(name).Options


@cache
def _installed() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=_GROUP)}


def _names() -> list[str]:
    return sorted({BUILT_IN_CONTROLLER, "pd", *_installed()})


def _unusable(problem: str) -> InvalidValuesError:
    return InvalidValuesError({"controller": problem})
