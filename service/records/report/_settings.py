"""What each run was flown with, and what differs between runs."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from bench_config.models import Control
from service.records.report._markup import Markup, badge, row, table, tag
from service.records.report._run import Run

_ABSENT = "—"
_MOST_ROWS = 200
_ALWAYS = ("control.controller", "control.estimator", "control.use_gyro", "control.use_compass")
_OPTIONS = ("control.options.", "control.estimator_options.")
# These do not change how a rig moves.
_NOT_COMPARED = ("name", "version", "http", "mqtt", "recording")


def law_in_words(run: Run) -> str:
    control = _table(run)["control"]
    sensors = ["gyro"] * bool(control.get("use_gyro")) + ["compass"] * bool(control.get("use_compass"))
    used = " and ".join(["accelerometer", *sensors])
    if run.config.truth_replaces_compass:
        used = "gyro and " * ("gyro" in sensors) + "the outside truth in place of accelerometer and compass"
    return f"Controller {control.get('controller')}, estimator {control.get('estimator')}, with {used}."


def settings(runs: Sequence[Run]) -> list[Markup]:
    columns = [dict(_flat(_table(run))) for run in runs]
    keys = list(dict.fromkeys(key for column in columns for key in column))
    usual = dict(_flat({"control": Control().model_dump(mode="json")}))

    def is_of_the_law(key: str) -> bool:
        is_changed = key in usual and any(column.get(key) != usual[key] for column in columns)
        return is_changed or key in _ALWAYS or key.startswith((*_OPTIONS, "gains."))

    def differs(key: str) -> bool:
        # A real rig makes no use of its `[twin]`.
        values = [it.get(key) for it in columns if "twin.seed" in it or not key.startswith("twin.")]
        return any(value != values[0] for value in values)

    def compared(title: str, shown: list[str]) -> Markup:
        rows = [row(key, *(_text(column, key) for column in columns)) for key in shown[:_MOST_ROWS]]
        more = [row(f"and {len(shown) - _MOST_ROWS} more")] * (len(shown) > _MOST_ROWS)
        return table([title, *map(badge, range(len(runs)))], rows + more)

    parts = []
    if len(runs) > 1:
        shown = list(filter(differs, keys))
        parts += [compared("What differs", shown) if shown else tag("p", "The settings do not differ.")]
    return [*parts, compared("What was run, at the first arming", list(filter(is_of_the_law, keys)))]


def _table(run: Run) -> dict[str, Any]:
    config = run.config.model_dump(mode="json", exclude=set(_NOT_COMPARED))
    if run.recording.source == "live":
        del config["twin"]
    return {"control": config.pop("control")} | run.settings | config


def _flat(nested: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in nested.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _text(column: Mapping[str, Any], key: str) -> str:
    if key not in column:
        return _ABSENT
    # Derived gains have a long tail of digits. What was typed is shown as it was.
    value = _rounded(column[key], 4 if key.startswith("gains.") else 10)
    return "default" if value is None else value if isinstance(value, str) else json.dumps(value)


def _rounded(value: Any, digits: int) -> Any:
    if isinstance(value, list):
        return [_rounded(item, digits) for item in value]
    return float(f"{value:.{digits}g}") if isinstance(value, float) else value
