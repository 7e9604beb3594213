import asyncio

import pytest

from bench_config import BenchError
from bench_config.loading import load_config
from service.loop.process import client
from service.loop.process.client import TickClient


async def test_a_tick_that_refuses_to_start_gives_its_reason_and_no_fault(monkeypatch):
    children, events, spawn = [], [], client.spawn
    monkeypatch.setattr(client, "spawn", lambda *a, **k: children.append(spawn(*a, **k)) or children[0])
    tick = TickClient(load_config("air-bearing", ["control.controller=absent:Law"]))
    tick.subscribe(on_event=events.append)
    starting = asyncio.create_task(tick.start())
    await asyncio.sleep(0)
    children[0].wait(60)  # so that its refusal and its end are read together
    with pytest.raises(BenchError, match="absent"):
        await starting
    assert events == []
