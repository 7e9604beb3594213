import asyncio
from itertools import count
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


async def test_a_command_that_waited_for_the_computer_to_wake_was_held_up(monkeypatch):
    async def flush():
        pass

    inlet, asleep = Inlet(keeps_order=True, timeout=0.0), 3600.0
    monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    monkeypatch.setattr(module, "time_suspended", lambda: asleep)
    clock = count(100.0, 0.01)
    await inlet.advance(flush)
    assert not inlet.was_held_up(inlet.arrival())
    asleep += 60.0
    waited = inlet.arrival()
    assert inlet.was_held_up(waited)
    await inlet.advance(flush)
    assert inlet.was_held_up(waited)
    assert not inlet.was_held_up(inlet.arrival())
