"""The words and numbers of a report: verdicts, figures and events."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from service.loop.core import Event
from service.records.report._markup import Markup, badge, row, table, tag
from service.records.report._run import Run
from service.records.report._settings import law_in_words

_SOURCES = {"live": "real rig", "virtual": "virtual rig", "simulation": "simulation"}
_TRUTH, _ESTIMATE = "the twin's truth", "the rig's own estimate"
_UNKNOWN = "—"
_FAULTS_ON_A_CARD = _CHANGES_ON_A_CARD = 3


def _against(run: Run) -> str:
    return (run.recording.outside_truth or _TRUTH) if run.has_truth else _ESTIMATE


def card(index: int, run: Run) -> Markup:
    """What the run was, and its verdict."""
    recording = run.recording
    facts = [
        *[run.path.name] * bool(run.config.recording.name),
        run.config.name,
        _SOURCES.get(recording.source, recording.source),
        *_date(run),
    ]
    caution = "" if run.has_truth else " They leave out whatever the sensors and the observer got wrong."
    faults = [event for event in run.events if event.kind == "fault"][:_FAULTS_ON_A_CARD]
    changes = run.changes[:_CHANGES_ON_A_CARD]
    untold = len(run.changes) - len(changes)
    notes = [f"{untold} more changes are among the events."] if untold else []
    if run.armed_samples and not run.settings:
        notes.append(
            "This recording does not hold the derived gains, and the settings are those at its start."
        )
    if recording.source == "simulation":
        notes.append("A simulation has no timing of its own to show.")
    if run.curves.span:
        notes.append(f"The charts keep the lowest and highest value of every {run.curves.span:g} s.")
    return tag(
        "section",
        tag("h2", badge(index), run.config.recording.name or run.path.name),
        tag("p", " · ".join([*facts, f"attbench {recording.header.version}"]), kind="dim"),
        *[tag("p", run.config.recording.note, kind="note")] * bool(run.config.recording.note),
        tag("p", law_in_words(run)),
        *(tag("p", f"At {_when(run, event)}: {event.message}", kind="warning") for event in changes),
        *_verdict(recording.verdict),
        tag("p", tag("strong", f"Errors are against {_against(run)}."), caution),
        *(tag("p", f"At {_when(run, fault)}: {fault.message}", kind="error") for fault in faults),
        *(tag("p", note, kind="warning") for note in recording.notes),
        *(tag("p", note, kind="dim") for note in notes),
        kind="card",
    )


def figures(runs: Sequence[Run]) -> Markup:
    columns = [_figures(run) for run in runs]
    known = [label for label in columns[0] if any(column[label] != _UNKNOWN for column in columns)]
    rows = [row(label, *(column[label] for column in columns)) for label in known]
    return table(["Over every sample", *map(badge, range(len(runs)))], rows)


def events(index: int, run: Run) -> Markup:
    total = run.event_counts.total()
    rows = [row(_when(run, event), event.message, event.origin, kind=event.level) for event in run.events]
    shown = f"{len(rows)} of {total}" if len(rows) < total else str(total)
    return tag(
        "details", tag("summary", badge(index), f"Events ({shown})"), tag("table", *rows, kind="events")
    )


def _figures(run: Run) -> dict[str, str]:
    armed = run.armed_samples
    return {
        "Errors are against": _against(run),
        "Recorded": f"{run.duration:.1f} s, {run.samples} samples",
        "Armed": f"{armed / run.config.loop.rate_hz:.1f} s",
        "Tracking error while armed, RMS": _number(run.error.value, "°"),
        "Tracking error while armed, peak": _number(run.error.peak, "°"),
        "Share of armed time with outside truth": _number(
            100 * run.true_error.count / armed if armed and run.recording.outside_truth else None, "%"
        ),
        "Estimate against truth, RMS": _number(run.estimate_error.value, "°"),
        "Funnel breaches, by the rig's own estimate": _number(run.breaches.total),
        "Estimated rate, peak": _number(run.rate.peak, "°/s"),
        "Motor torque, peak": _number(run.torque.peak, "N·m"),
        "Share of armed time at a torque limit": _number(
            100 * run.saturated_samples / armed if armed else None, "%"
        ),
        "Wheel speed, peak": _number(run.wheel.peak, "rpm"),
        "Wake-up lateness, p99": _number(run.late.quantile(0.99), "µs"),
        "Wake-up lateness, peak": _number(run.late.peak, "µs"),
        "From waking to torque, p99": _number(run.busy.quantile(0.99), "µs"),
        "Missed ticks": _number(run.missed.total),
    }


def _verdict(verdict: dict[str, Any] | None) -> list[Markup]:
    if verdict is None:
        return [
            tag("p", "No verdict: this was not an experiment, or it did not reach its end.", kind="verdict")
        ]
    word = "Passed" if verdict.get("passed") is True else "Failed"
    judge = (verdict.get("truth") or _TRUTH) if verdict.get("against") == "truth" else _ESTIMATE
    criteria = verdict["criteria"] if isinstance(verdict.get("criteria"), list) else []
    rows = [_criterion(each) for each in criteria if isinstance(each, dict)]
    return [
        tag("p", tag("strong", word), verdict.get("name", ""), kind=f"verdict {word.lower()}"),
        *([tag("p", verdict["reason"], kind="error")] if verdict.get("reason") else []),
        *([table([f"Judged against {judge}", "Value", "Limit", ""], rows)] if rows else []),
    ]


def _criterion(criterion: dict[str, Any]) -> Markup:
    passed = criterion.get("passed") is True
    unit = str(criterion.get("unit", ""))
    value, limit = (_number(criterion.get(key), unit, 4) for key in ("value", "limit"))
    return row(
        criterion.get("name", ""), value, limit, "met" if passed else "missed", kind="" if passed else "error"
    )


def _when(run: Run, event: Event) -> str:
    return f"{event.timestamp - run.started - run.zero:.2f} s"


def _date(run: Run) -> list[str]:
    if run.recording.source != "simulation":
        with suppress(OverflowError, ValueError, OSError):
            return [f"{datetime.fromtimestamp(run.started, UTC):%Y-%m-%d %H:%M:%S} UTC"]
    return []


def _number(value: object, unit: str = "", digits: int = 3) -> str:
    if not isinstance(value, int | float):
        return _UNKNOWN
    text = str(round(value)) if 10 ** (digits - 1) <= abs(value) < 1e12 else f"{value:.{digits}g}"
    return f"{text}{unit}" if unit.startswith("°") else f"{text} {unit}".rstrip()
