"""The one meaning of a patch to `[control]`: over REST and MQTT, and in an experiment wherever it runs."""

from collections.abc import Mapping
from typing import Any

from bench_config.models import Control
from bench_config.validation import merge, validate

Json = dict[str, Any]

_OPTIONS_OF = {"controller": "options", "estimator": "estimator_options"}
_FUNNELS = ("observer_funnel", "tracking_funnel")


def patched(table: Mapping[str, Any], patch: Mapping[str, Any]) -> Json:
    """The whole table, checked, after a JSON merge patch that also clears what would contradict it."""
    for key, options in _OPTIONS_OF.items():
        if (patch.get(key, table[key]) or Control.model_fields[key].default) != table[key]:
            table = {**table, options: {}}  # they belong to the old one
    for name in _FUNNELS:
        if isinstance(patch.get(name), Mapping) and patch[name].get("xi_inf") is not None:
            table = merge(table, {name: {"final_deg": None}})  # it would override the new width
    merged = merge(table, patch)
    for options in _OPTIONS_OF.values():
        if isinstance(merged.get(options), Mapping):
            merged[options] = {key: value for key, value in merged[options].items() if value is not None}
    return validate(Control, merged).model_dump(mode="json")


def undoing(now: Json, before: Json, keys: set[str]) -> Json:
    """The patch that takes `keys` back to what they were, with whatever patching them has cleared."""
    patch = _difference(now, before, keys)
    for key, options in _OPTIONS_OF.items():
        if key in patch:
            patch[options] = before[options]
        elif key in keys and key in before:
            patch |= _difference(now, before, {options})
    return patch | {name: before[name] for name in _FUNNELS if name in patch}


def _difference(now: Json, before: Json, keys: set[str]) -> Json:
    patch = {}
    for key in keys:
        new, old = now.get(key), before.get(key)
        if new != old:
            nested = isinstance(new, dict) and isinstance(old, dict)
            patch[key] = _difference(now[key], before[key], {*now[key], *before[key]}) if nested else old
    return patch
