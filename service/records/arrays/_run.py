"""What `attbench.simulate` and `attbench.load` give."""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from bench_config.extras import optional_module
from bench_config.models import Config
from service.loop.core import Event


@dataclass(frozen=True, eq=False, kw_only=True)
class Run:
    """One run of a rig or of its twin."""

    source: str
    """`live`, `virtual` or `simulation`."""
    summary: dict[str, Any]
    """The keys of `attbench simulate --json`. A figure that needs a truth is None without one."""
    samples: dict[str, NDArray[Any]] = field(repr=False)
    """An array for each telemetry key, with one value a tick. An unknown number is NaN."""
    events: list[dict[str, Any]] = field(repr=False)
    """Each has `timestamp`, `tick`, `kind`, `level`, `origin`, `message` and `value`."""
    config: Config = field(repr=False)
    """As the run began. The file's keys are its attributes."""
    verdict: dict[str, Any] | None = field(default=None, repr=False)
    """Of an experiment: the keys of `attbench experiment --json`."""
    notes: list[str] = field(default_factory=list)
    """What was amiss with the recording."""

    def to_pandas(self) -> Any:
        """The samples as a DataFrame, with a column for each key."""
        return optional_module("pandas", "tables", "Run.to_pandas").DataFrame(self.samples)


def event_table(event: Event) -> dict[str, Any]:
    fields = {key: getattr(event, key) for key in ("timestamp", "tick", "kind", "level", "origin", "message")}
    value = event.command and event.command.value
    return fields | {"value": event.data if value is None else value}
