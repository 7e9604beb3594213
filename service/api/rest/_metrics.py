"""`/metrics`, read from the status at each scrape, so that it costs nothing in between."""

from collections.abc import Iterator
from math import radians

from prometheus_client import ProcessCollector
from prometheus_client.core import CounterMetricFamily as Counter
from prometheus_client.core import GaugeMetricFamily as Gauge
from prometheus_client.metrics_core import Metric
from prometheus_client.registry import Collector

from service.api.running_rig import RunningRig
from service.loop.core import State

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


class Metrics(Collector):
    def __init__(self, rig: RunningRig) -> None:
        self._rig, self._process = rig, ProcessCollector(registry=None)

    def collect(self) -> Iterator[Metric]:
        status = self._rig.status()
        # A number that is not known, or is old, is left out.
        sample = (self._rig.is_ticking and self._rig.tick.newest) or {}
        loop, mqtt, stream, rig = status["loop"], status["mqtt"], status["stream"], status["name"]
        late, error = loop["late_p99_us"], sample.get("tracking_error_deg")
        for kind, name, meaning, value in (
            (Counter, "ticks", "Ticks run", loop["ticks"]),
            (Counter, "missed_ticks", "Ticks skipped", loop["missed"]),
            (Gauge, "tick_late_p99_seconds", "Wake-up lateness over ten seconds", late and late * 1e-6),
            (Gauge, "tracking_error_radians", "Angle from estimate to reference", error and radians(error)),
            (
                Counter,
                "tracking_breaches",
                "Times the error left its funnel",
                sample.get("tracking_breaches"),
            ),
            (Gauge, "faults", "Latched faults", len(status["faults"])),
            (Gauge, "mqtt_connected", "1 while the broker is connected", mqtt["connected"]),
            (Counter, "mqtt_published", "Samples published", mqtt["published"]),
            (Gauge, "stream_clients", "WebSocket clients", stream["clients"]),
        ):
            if value is not None:
                family = kind(f"attbench_{name}", meaning, labels=["rig"])
                family.add_metric([rig], value)
                yield family
        states = Gauge("attbench_state", "1 for the present state", labels=["rig", "state"])
        for state in State:
            states.add_metric([rig, state.value], state == status["state"])
        yield states
        dropped = Counter("attbench_dropped", "Messages dropped for a slow reader", labels=["rig", "queue"])
        for queue in ("loop", "mqtt", "stream", "recording"):
            if status[queue]:
                dropped.add_metric([rig, queue], status[queue]["dropped"])
        yield dropped
        yield from self._process.collect()
