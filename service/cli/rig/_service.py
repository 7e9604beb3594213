"""Starts the parts of the service in order, and stops them motors first."""

import asyncio
import signal
import time
from contextlib import AsyncExitStack, suppress
from pathlib import Path
from typing import Any

import uvloop

from bench_config import BenchError
from bench_config.models import Config
from service.api.actions import Order
from service.api.running_rig import RunningRig
from service.api.server import bind, serve
from service.cli.rig._monitor import Monitor
from service.loop.core import Event
from service.loop.process.client import TickClient
from service.loop.telemetry import Sample
from service.records.mcap import TRUTH_KEYS, Recorder
from service.twin.virtual.rig import virtual_devices

# Any later, and the rig would start to move when nobody expects it to.
_ARM_WITHIN_SECONDS = 20.0
_TRUTH_RATE_HZ = 50.0


def run_service(config: Config, path: Path | None, arm: bool) -> None:
    with suppress(asyncio.CancelledError):
        uvloop.run(_serve_until_ended(config, path, arm))


async def _serve_until_ended(config: Config, path: Path | None, arm: bool) -> None:
    _cancel_on_signals()
    async with AsyncExitStack() as stack:
        listeners = stack.enter_context(bind(config))
        wired, rig = stack.enter_context(virtual_devices(config))
        tick = TickClient(wired)
        monitor = stack.enter_context(Monitor(tick))
        recorder = await _start_recorded(tick, config, source="virtual" if rig else "live")

        def on_truth(truth: dict[str, Any]) -> None:
            monitor.add_truth(truth)
            if recorder:
                recorder.add_truth({key: truth[key] for key in ("timestamp", *TRUTH_KEYS) if key in truth})

        try:
            if recorder:
                stack.callback(recorder.close)
            if rig:
                rig.stream_truth(on_truth, _TRUTH_RATE_HZ)
            running = await stack.enter_async_context(serve(config, listeners, tick, recorder, path))
            monitor.introduce(config, recorder.path if recorder else None, virtual=rig is not None)
            if arm:
                await _arm_when_ready(running)
            await tick.ended.wait()
        finally:
            await tick.close()
    if tick.failure:
        raise tick.failure


async def _start_recorded(tick: TickClient, config: Config, source: str) -> Recorder | None:
    """Replay needs the very first tick, yet a start that fails should leave no file behind."""
    early: list[Sample | Event] = []
    unsubscribe = tick.subscribe(early.append, early.append)
    await tick.start()
    unsubscribe()
    if not config.recording.enabled:
        return None
    loop = asyncio.get_running_loop()

    def on_problem(message: str) -> None:
        with suppress(RuntimeError):  # the loop has closed
            loop.call_soon_threadsafe(tick.note, "recording", "error", message)

    recorder = Recorder(config, on_problem, source=source)
    for message in early:
        recorder.add_event(message) if isinstance(message, Event) else recorder.add_sample(message)
    tick.subscribe(recorder.add_sample, recorder.add_event)
    return recorder


def _cancel_on_signals() -> None:
    task = asyncio.current_task()

    def cancel_once() -> None:
        # A second Ctrl-C must not cut the stopping short.
        if task and not task.cancelling():
            task.cancel()

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, cancel_once)


async def _arm_when_ready(rig: RunningRig) -> None:
    """It counts as an Arm that was sent at the start, so any halt or stall since then refuses it."""
    tick, order = rig.tick, Order("arm", None, "command line", rig.http_inlet.arrival())
    deadline = time.monotonic() + _ARM_WITHIN_SECONDS
    while tick.status["state"] == "starting" and time.monotonic() < deadline:
        await asyncio.sleep(0.02)
    await rig.http_inlet.flushed_past(time.monotonic())
    try:
        if rig.actions.halts:
            raise BenchError("Somebody sent Stop or Disarm first.")
        if time.monotonic() >= deadline:
            failed = " ".join(check["message"] for check in tick.status["checks"] if not check["ok"])
            raise BenchError(f"It was not ready within {_ARM_WITHIN_SECONDS:g} s. {failed}")
        await rig.actions.perform(order)
    except BenchError as refusal:
        tick.note("arm", "warning", f"--arm did not arm the rig. {refusal}")
