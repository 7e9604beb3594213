import asyncio
from types import SimpleNamespace

from service.api import inlet as module
from service.api.inlet import Inlet


def test_a_command_sent_after_the_answer_to_a_halt_is_not_overtaken_on_a_slow_broker(monkeypatch):
    clock = SimpleNamespace(now=100.0)
    monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: clock.now))

    async def slow_flush():
        await asyncio.sleep(0.01)
        clock.now += 0.35

    async def scenario():
        inlet = Inlet(keeps_order=True, timeout=0.0)
        await inlet.advance(slow_flush)
        older = inlet.arrival()
        halt = inlet.arrival()
        inlet.note_halt(halt)
        flushing = asyncio.create_task(inlet.advance(slow_flush))
        await inlet.flushed_past_halts(halt)
        newer = inlet.arrival()
        await flushing
        return inlet.was_overtaken(older), inlet.was_overtaken(newer)

    assert asyncio.run(scenario()) == (True, False)
