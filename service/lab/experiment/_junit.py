"""Verdicts as JUnit XML: a suite for each run, and a case for each criterion."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
PLACES = {"live": "on the real rig", "virtual": "on a virtual rig", "simulation": "on the twin"}


def junit_xml(verdicts: Sequence[dict[str, Any]]) -> bytes:
    root = Element("testsuites")
    root.extend([_suite(verdict) for verdict in verdicts])
    for element in root.iter():
        if element.tag in ("testsuites", "testsuite"):
            for total, tag in (("tests", "testcase"), ("failures", "failure"), ("errors", "error")):
                element.set(total, str(len(element.findall(f".//{tag}"))))
    indent(root)
    return _NOT_XML.sub("\ufffd", tostring(root, encoding="unicode")).encode() + b"\n"


def is_junit(path: Path) -> bool:
    """Whether the file is empty or an earlier result, and so may be replaced."""
    with suppress(OSError), path.open("rb") as file:
        head = file.read(200)
        return not head or b"<testsuite" in head
    return False


def describe(criterion: dict[str, Any]) -> str:
    unit = criterion["unit"] if criterion["unit"].startswith("°") else f" {criterion['unit']}".rstrip()
    value = "no value" if criterion["value"] is None else f"{criterion['value']:.4g}{unit}"
    return f"{value}, limit {criterion['limit']:g}{unit}"


def _suite(verdict: dict[str, Any]) -> Element:
    name = verdict["name"] if verdict["seed"] is None else f"{verdict['name']} (seed {verdict['seed']})"
    suite = Element("testsuite", name=name)
    SubElement(SubElement(suite, "properties"), "property", name="source", value=verdict["source"])
    whole = SubElement(suite, "testcase", classname=name, name="runs as written")
    if verdict["reason"]:
        SubElement(whole, "error", message=verdict["reason"])
    for criterion in verdict["criteria"]:
        judge = verdict.get("truth") or f"the {verdict['against']}"
        case = SubElement(suite, "testcase", classname=name, name=criterion["name"])
        words = f"{describe(criterion)}, against {judge}, {PLACES[verdict['source']]}"
        if criterion["passed"]:
            SubElement(case, "system-out").text = words
        else:
            SubElement(case, "failure", message=words)
    return suite
