"""Writing the parameters in force into the config file."""

from http import HTTPStatus
from pathlib import Path

from bench_config import BenchError
from bench_config.editing import update_file
from bench_config.loading import read_toml
from bench_config.models import Control
from bench_config.patching import Json
from service.api.refusals import RequestError


class ConfigFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            self._last_seen: Json | None = self._read()
        except BenchError:
            self._last_seen = None

    def save(self, control: Control) -> None:
        try:
            written = self._read()
            if written != self._last_seen:
                # Once told, the operator may decide that the edit should go.
                self._last_seen = written
                raise BenchError(
                    f"Somebody has edited [control] in {self.path.name} since the service read it. "
                    "Look at the file; saving again will overwrite that edit."
                )
            chosen = control.model_dump(mode="json", exclude_defaults=True)
            update_file(self.path, {"control": _edits(written, control.model_dump(mode="json"), chosen)})
            self._last_seen = self._read()
        except BenchError as error:
            raise RequestError(HTTPStatus.CONFLICT, f"Nothing was saved. {error}") from None

    def _read(self) -> Json:
        table = read_toml(self.path).get("control")
        return table if isinstance(table, dict) else {}


def _edits(written: Json, whole: Json, chosen: Json) -> Json:
    """Updates the keys that the file has, and adds only those that differ from their defaults."""
    edits: Json = {}
    for key in written | chosen:
        value, old = whole.get(key), written.get(key)
        if isinstance(value, dict):
            value = _edits(old if isinstance(old, dict) else {}, value, chosen.get(key, {}))
        edits[key] = value
    return edits
