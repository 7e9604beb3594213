"""The running rig as every interface sees it."""

import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bench_config.models import Config
from bench_config.secrets import redact
from service.api._feed import EventLog, SampleFeed
from service.api.actions import Actions
from service.api.inlet import Inlet
from service.api.tuning.parameters import Tuner
from service.api.tuning.preflight import Preflight
from service.loop.core import STATE_CODES
from service.loop.process.client import TickClient
from service.loop.telemetry import Sample
from service.records.mcap import Recorder, source_of

_LIVE_SECONDS = 1.0


# These two are also their shapes in the OpenAPI document, where a default would make a key optional.
@dataclass
class MqttStatus:
    embedded: bool
    commands: bool
    connected: bool
    hearing: bool
    """Whether the broker has lately been shown to deliver to the rig."""
    published: int
    dropped: int
    reconnects: int
    problem: str | None


@dataclass
class StreamStatus:
    clients: int
    dropped: int


class RunningRig:
    def __init__(
        self,
        config: Config,
        tick: TickClient,
        recorder: Recorder | None,
        preflight: Preflight,
        path: Path | None,
    ) -> None:
        self.config, self.tick, self._recorder = config, tick, recorder
        self.samples, self.events = SampleFeed(config.loop.rate_hz), EventLog()
        self.tuning = Tuner(tick, preflight, path)
        self.http_inlet = Inlet(keeps_order=False, timeout=0.5)
        self.mqtt_inlet = Inlet(keeps_order=True, timeout=0.1)
        self.actions = Actions(tick, self.tuning, (self.http_inlet, self.mqtt_inlet))
        self.mqtt = MqttStatus(
            embedded=config.mqtt.host is None,
            commands=config.mqtt.obeys_commands,
            connected=False,
            hearing=False,
            published=0,
            dropped=0,
            reconnects=0,
            problem=None,
        )
        self.stream = StreamStatus(clients=0, dropped=0)
        self._is_virtual = source_of(config) == "virtual"
        self._sampled_at = time.monotonic()
        self._redacted: tuple[object, dict[str, Any]] = (None, {})

    def add_sample(self, sample: Sample) -> None:
        self._sampled_at = time.monotonic()
        self.samples.add(sample)

    @property
    def is_ticking(self) -> bool:
        return time.monotonic() - self._sampled_at < _LIVE_SECONDS

    def status(self) -> dict[str, Any]:
        status, newest = self.tick.status, self.tick.newest
        if self._redacted[0] is not status:
            self._redacted = (status, redact(status))
        return self._redacted[1] | {
            "timestamp": newest["timestamp"] if newest else time.time(),
            "virtual": self._is_virtual,
            "state_code": STATE_CODES[status["state"]],
            "parameters_etag": self.tuning.etag,
            "last_event": self.events.last,
            "halts": self.actions.halts,
            "can_save": self.tuning.file is not None,
            "mqtt": vars(self.mqtt),
            "stream": vars(self.stream),
            "recording": self._recorder and self._recorder.status(),
        }
