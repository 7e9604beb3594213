"""Logs that name every value: JSON objects, one to a line, and labelled text such as `ax: 0.1 ay: 0.2`."""

import json
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from service.records.logs._delimited import MOST_COLUMNS
from service.records.logs._names import UNITS, is_time, meaning, meanings, unit_named
from service.records.logs._text import TIME_OF_DAY, Line

Fields = dict[str, str]
Parse = Callable[[Iterable[Line]], Iterator[tuple[Line, Fields]]]
_TIME = re.sub(r"\?P<\w+>", "?:", TIME_OF_DAY.pattern)
_NUMBER = r"(?:0x[\dA-Fa-f]+|[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?)"
_VALUE = re.compile(rf"(?=\d[\d./T -]{{0,24}}:\d\d:){_TIME}|{_NUMBER}")
_RUN = rf"(?:{_VALUE.pattern})(?:[\s,;]+{_NUMBER})*"
_VALUES = re.compile(rf"(?:^|[:=\s(\[])[\s(\[]{{0,20}}+({_RUN})(?:\s{{0,20}}[)\]])?")
_LEAD = re.compile(r"(.*)[:|>\]](.+)")


class Keyed:
    decimal, misfit = ".", ""

    def __init__(self, head: list[Line], parse: Parse, description: str) -> None:
        self._parse, self.description, parsed = parse, description, list(parse(head))
        seen = Counter(key for _, fields in parsed for key in fields)
        # A banner's "Range: 4 g" is no column.
        common = max(seen.values(), default=0) / 50
        self.names = [key for key, count in seen.items() if count > max(common, 1)][:MOST_COLUMNS]
        self.title = [line.text for line, fields in parsed[:50] if fields.keys().isdisjoint(self.names)]
        means = dict(zip(self.names, meanings(self.names), strict=True))
        axes = {name for name, it in means.items() if it.axis and (it.sensor or not it.rest)}
        self._measured, self._known = axes | {*filter(is_time, self.names)}, {*self.names}
        self.fits = len(axes) >= 3 and sum(seen[name] for name in axes) > len(head) / 10

    def cells(self, lines: Iterable[Line]) -> Iterator[tuple[Line, list[str]]]:
        """A sample may be spread over several lines. It ends where one of its values comes again."""
        began, sample = Line(0, "", ""), Fields()
        for line, fields in self._parse(lines):
            if not (keys := fields.keys() & self._known):
                yield line, []
                continue
            if keys <= sample.keys() or keys & sample.keys() & self._measured:
                yield began, [sample.get(name, "") for name in self.names]
                sample = {}
            began, sample = began if sample else line, fields | sample
        yield began, [sample.get(name, "") for name in self.names] * bool(sample)


def find_keyed(head: list[Line], is_document: bool) -> Keyed | None:
    layout = Keyed(head, _json_fields, "JSON lines")
    has_labels = sum(bool(re.search(r"(?<![\d.])[A-Za-z]", line.text)) for line in head) > len(head) / 4
    if has_labels and not layout.fits and not is_document:
        layout = Keyed(head, _labelled_fields, "labelled values")
    return layout if layout.fits else None


def _json_fields(lines: Iterable[Line]) -> Iterator[tuple[Line, Fields]]:
    for line in lines:
        text = line.text[line.text.find("{") : line.text.rfind("}") + 1]
        try:
            yield line, dict(_flattened("", json.loads(text, parse_float=str, parse_int=str)))
        except (ValueError, RecursionError):
            yield line, {}


def _flattened(name: str, value: Any) -> Iterator[tuple[str, str]]:
    if isinstance(value, list):
        # The order of a quaternion's four values differs between programs, so those get no axes.
        places = {1: [""], 3: "xyz"}.get(len(value)) or (f"#{place:02}" for place in range(1, 99))
        value = dict(zip(places, value, strict=False))
    if not isinstance(value, dict):
        yield name, str(value)
    for key, item in value.items() if isinstance(value, dict) and len(name) < 200 else ():
        yield from _flattened(f"{name} {key}".strip(), item)


def _labelled_fields(lines: Iterable[Line]) -> Iterator[tuple[Line, Fields]]:
    group = ""  # "Accel X: 1, Y: 2" names the sensor once, and so does a heading on a line of its own
    for line in lines:
        fields, lead, without_unit = Fields(), "", list[str]()
        # Text and runs of numbers take turns; the text is the last value's unit, then the next one's label.
        pieces = _VALUES.split(re.sub("""['"{}\xa0]""", " ", line.text))
        for text, run in zip(pieces[::2], [*pieces[1::2], ""], strict=True):
            word, rest = [*re.split(r"[\s,;|]+", text.removeprefix(" "), maxsplit=1), ""][:2]
            if without_unit and (rest or not run) and any(unit_named(quantity, word) for quantity in UNITS):
                fields |= {f"{key} ({word})": fields.pop(key) for key in without_unit}
                text, without_unit = rest, []
            label = text.strip(" \t,;|>:=")
            # In "left: ax: 1 ay: 2", the text before the first label stands for the whole line.
            if (parts := _LEAD.fullmatch(label)) and (meaning(parts[2]).sensor or is_time(parts[2])):
                lead, label = " ".join(re.findall(r"\w*[A-Za-z]\w*", parts[1])), parts[2].strip()
            if label.lower() in ("x", "y", "z", "w"):
                label = f"{group} {label}"
            elif run or len(pieces) == 1:
                label = f"{lead} {label}".strip() or "value"
                group, without_unit = re.sub(r"(?i)(?<![a-z])[xyz]$|(?-i:X$)", "", label).strip(": "), []
            # A label that comes again in one line is another sensor's.
            for key, value in _flattened(label, _VALUE.findall(run)):
                without_unit.append(key + " again" * (key in fields))
                fields[without_unit[-1]] = value
        yield line, fields
