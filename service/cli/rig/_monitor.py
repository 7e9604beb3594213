"""What `attbench run` prints. A thread does the writing, so a stalled terminal cannot hold up Stop."""

import queue
import threading
import time
from contextlib import suppress
from math import degrees
from pathlib import Path
from typing import Any, Self

from bench_config.models import Config
from service.cli.common import out
from service.loop.core import Event
from service.loop.process.client import TickClient
from service.loop.telemetry import Sample, keys, truth_at, values_of
from service.maths import angle_between

_PROGRESS_SECONDS = 1.0
_STYLES = {"info": "cyan", "warning": "yellow", "error": "bold red"}


class Monitor:
    def __init__(self, tick: TickClient) -> None:
        self._tick = tick
        self._lines: queue.Queue[tuple[str, str] | None] = queue.Queue(maxsize=256)
        self._truth: dict[str, Any] | None = None
        self._introduced = False
        self._thread = threading.Thread(target=self._print_lines, name="monitor", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        self._tick.subscribe(on_event=self._add_event)
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(queue.Full):
            self._lines.put_nowait(None)
        self._thread.join(0.5)

    def add_truth(self, truth: dict[str, Any]) -> None:
        self._truth = truth

    def introduce(self, config: Config, recording: Path | None, virtual: bool) -> None:
        status = self._tick.status
        host = f"[{config.http.host}]" if ":" in config.http.host else config.http.host
        web = f"http://{host}:{config.http.port}"
        broker = f"-h {config.mqtt.host or '127.0.0.1'} -p {config.mqtt.port}"
        rights = "real-time priority" if status["loop"]["realtime"]["fifo"] else "no real-time priority"
        devices = "virtual devices" if virtual else "real devices"
        self._say(
            f"{config.name}: {config.loop.rate_hz:g} Hz on {devices}, with {rights}. Ctrl-C stops.", "bold"
        )
        for label, text in [
            ("IMU", status["devices"]["imu"].get("identity")),
            ("Actuator", status["devices"]["actuator"].get("identity")),
            ("Console", f"{web}/"),
            ("REST", f"{web}/api/v1/status  (described at {web}/docs)"),
            ("MQTT", f"mosquitto_sub {broker} -t attbench/{config.name}/telemetry"),
            ("Recording", recording or "off"),
        ]:
            self._say(f"  {label:<10} {text}")
        for warning in status["warnings"]:
            self._say(warning, _STYLES["warning"])
        self._introduced = True

    def _add_event(self, event: Event) -> None:
        # Before the introduction, a device's error is the error that the command ends with.
        if event.kind != "state" and not event.is_input and (self._introduced or event.kind != "device"):
            self._say(event.message, _STYLES[event.level])

    def _say(self, text: str, style: str = "") -> None:
        with suppress(queue.Full):
            self._lines.put_nowait((text, style))

    def _print_lines(self) -> None:
        due, last = time.monotonic(), ""
        while True:
            try:
                line = self._lines.get(timeout=max(due - time.monotonic(), 0.0))
            except queue.Empty:
                due = time.monotonic() + _PROGRESS_SECONDS
                if (progress := self._progress()) == last:
                    continue
                line = (last := progress, "")
            if line is None:
                return
            # A closed pipe is no reason to stop a rig; rich answers one with SystemExit.
            with suppress(OSError, SystemExit):
                out.print(line[0], style=line[1])

    def _progress(self) -> str:
        sample, status = self._tick.newest, self._tick.status
        if not self._introduced or sample is None:
            return ""
        if status["state"] == "armed" and sample["tracking_error_deg"] is None:
            return f"State: armed, in the mode {status['mode']}."
        if status["state"] != "armed":
            failed = [check["name"] for check in status["checks"] if not check["ok"]]
            verdict = f"Checks that fail: {', '.join(failed)}." if failed else "Every check passes."
            return f"State: {status['state']}. {verdict}"
        attitude = " ".join(f"{axis} {sample[f'{axis}_deg']:+6.1f}°" for axis in ("roll", "pitch", "yaw"))
        timing = f"late p99 {status['loop']['late_p99_us']:.0f} µs  missed {sample['missed']}"
        return (
            f"{sample['time']:6.0f} s  {attitude}  error {sample['tracking_error_deg']:4.2f}°"
            f"{self._true_error(sample)}  {timing}"
        )

    def _true_error(self, sample: Sample) -> str:
        if (truth := self._truth) is None or "true_q_w" not in truth:
            return ""
        q = truth_at(sample["timestamp"], truth)
        return f" (true {degrees(angle_between(q, values_of(sample, keys('desired_q_{}')))):4.2f}°)"
