"""Writes the manual's reference tables from the definitions: `make docs`. A test keeps them current."""

import json
import re
from typing import get_args

from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from bench_config.models import Config
from drivers.built_in import BUILT_IN
from drivers.registry import load_class
from service.loop.core.faults import FAULTS
from service.loop.telemetry._columns import groups
from tests.support.tools import ROOT

MARK = "<!-- The rest of this page is written by `make docs`. -->\n"


def pages():
    """Each page's path, and what it should hold."""
    for name, tables in (
        ("configuration", _config_tables),
        ("telemetry", _telemetry_table),
        ("faults", _fault_table),
    ):
        path = ROOT / "docs" / f"{name}.md"
        yield path, path.read_text().partition(MARK)[0] + MARK + "\n".join(tables()) + "\n"


def _config_tables():
    yield from _model_tables(Config, "", "Top level")
    for role, names in BUILT_IN.items():
        for name, entry in names.items():
            yield from _model_tables(
                load_class(entry.driver, role).Options, role, f'`[{role}]` with `driver = "{name}"`'
            )


def _model_tables(model, prefix, title):
    rows, nested = [], {}
    for name, field in model.model_fields.items():
        models = list(_models_in(field.annotation))
        for inner in models:
            nested.setdefault(inner, []).append(f"{prefix}.{name}".lstrip("."))
        if name != "kind" and (field.description or not models):
            assert field.description, f"{model.__name__}.{name} has no docstring"
            rows.append(_row(f"`{name}`", _default(field, bool(models)), field.description))
    yield from ("", f"### {title}", "", _row("Key", "Default", "Meaning"), "|---|---|---|", *rows)
    for inner, paths in nested.items():
        if paths == ["twin.calibration"]:
            continue
        kind = inner.model_fields.get("kind")
        variant = f' with `kind = "{get_args(kind.annotation)[0]}"`' if kind else ""
        yield from _model_tables(inner, paths[0], " and ".join(f"`[{path}]`" for path in paths) + variant)


def _models_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)


def _default(field, is_table):
    if field.is_required():
        return "required"
    default = None if is_table else field.get_default(call_default_factory=True)
    return "" if default is None else f"`{json.dumps(to_jsonable_python(default))}`"


def _telemetry_table():
    yield from ("", _row("Keys", "Unit", "Meaning"), "|---|---|---|")
    for group in groups(motor_count=1):
        parts = ["N"] if group.parts == ("0",) else group.parts
        yield _row(", ".join(f"`{group.pattern.format(part)}`" for part in parts), group.unit, group.meaning)


def _fault_table():
    yield from ("", _row("Name", "Cause", "Stop", "Gap", "Rolls back"), "|---|---|---|---|---|")
    for name, fault in FAULTS.items():
        yield _row(f"`{name}`", fault.cause, fault.stop, "yes" * fault.gap, "yes" * fault.rolls_back)


def _row(*cells):
    return "| " + " | ".join(re.sub(r"\s+", " ", cell).replace("|", "\\|") for cell in cells) + " |"


if __name__ == "__main__":
    for path, text in pages():
        path.write_text(text)
