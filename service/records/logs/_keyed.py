"""Logs that name every value: JSON objects, one to a line, and labelled text such as `ax: 0.1 ay: 0.2`."""

import json
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from service.records.logs._delimited import MOST_COLUMNS
from service.records.logs._lines import Line
from service.records.logs._names import UNITS, meaning, unit_named

Fields = dict[str, str]

_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_VALUES = re.compile(rf"[:=][\s(\[]*({_NUMBER}(?:[\s,;]+{_NUMBER})*)[)\]]?")
_LEADING_WORD = re.compile(r" ?([^\s,;|]+)(?:[\s,;|]+|$)")
_DEEPEST = 4


class Keyed:
    decimal = "."
    header_problem = None

    def __init__(self, head: list[Line], parse: Callable[[str], Fields], description: str) -> None:
        self._parse, self.description = parse, description
        seen = Counter(key for _, line in head for key in parse(line))
        # A banner's "Range: 4 g" is no column.
        common = max(seen.values(), default=0) / 50
        self.names = [key for key, count in seen.items() if count > max(common, 1)][:MOST_COLUMNS]
        self.width = len(self.names)
        self._known = set(self.names)

    def cells(self, lines: Iterable[Line]) -> Iterator[tuple[Line, list[str] | None]]:
        """A sample may be spread over several lines. It ends where one of its keys comes again."""
        sample: Fields = {}
        began = (0, "")
        for line in lines:
            fields = {key: value for key, value in self._parse(line[1]).items() if key in self._known}
            if not fields:
                yield line, None
                continue
            if not sample.keys().isdisjoint(fields):
                yield began, [sample.get(name, "") for name in self.names]
                sample = {}
            began = began if sample else line
            sample |= fields
        if sample:
            yield began, [sample.get(name, "") for name in self.names]

    def check_stray(self, line: Line) -> None:
        """Each value brings its name, so no stray line can change what the next ones mean."""


def find_keyed(head: list[Line]) -> Keyed | None:
    for parse, description in ((_json_fields, "JSON lines"), (_labelled_fields, "labelled values")):
        trial = head[:: len(head) // 199 + 1]
        if sum(any(map(meaning, parse(line))) for _, line in trial) > len(trial) / 4:
            layout = Keyed(head, parse, description)
            if layout.width >= 3:
                return layout
    return None


def _json_fields(line: str) -> Fields:
    start, end = line.find("{"), line.rfind("}")
    try:
        data = json.loads(line[start : end + 1], parse_float=str, parse_int=str) if 0 <= start < end else {}
    except (ValueError, RecursionError):
        return {}
    return dict(_flattened("", data, 0))


def _flattened(name: str, value: Any, depth: int) -> Iterator[tuple[str, str]]:
    if isinstance(value, list):
        # The order of a quaternion's four values differs between programs, so those get no axis names.
        value = dict(zip("xyz" if len(value) == 3 else (f"#{n}" for n in range(11, 99)), value, strict=False))
    if not isinstance(value, dict):
        yield name, str(value)
    elif depth < _DEEPEST:
        for key, item in value.items():
            yield from _flattened(f"{name} {key}".strip(), item, depth + 1)


def _labelled_fields(line: str) -> Fields:
    if "{" in line or '":' in line:
        return {}
    fields: Fields = {}
    group, without_unit = "", list[str]()
    # Text and runs of numbers take turns; the text is the last value's unit, then the next one's label.
    pieces = _VALUES.split(line)
    for text, run in zip(pieces[::2], [*pieces[1::2], ""], strict=True):
        word = _LEADING_WORD.match(text)
        if word and without_unit and _is_unit(word[1]) and (not run or text[word.end() :].strip()):
            fields |= {f"{key} ({word[1]})": fields.pop(key) for key in without_unit}
            text, without_unit = text[word.end() :], []
        label, values = text.strip(" \t,;|>"), re.findall(_NUMBER, run)
        # In "Accel X: 1, Y: 2" the sensor is named once.
        if label.lower() in ("y", "z"):
            label = f"{group} {label}"
        else:
            group, without_unit = label[:-1].strip() if label[-1:] in "xX" else "", []
        names = {1: [label], 3: [f"{label} {axis}" for axis in "xyz"]}.get(len(values), [])
        without_unit += [name for name in names if name not in fields]
        fields |= zip(names, values, strict=False)
    return fields


def _is_unit(word: str) -> bool:
    return any(unit_named(quantity, word) for quantity in UNITS)
