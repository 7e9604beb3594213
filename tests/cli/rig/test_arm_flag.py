import asyncio
from types import SimpleNamespace

import pytest

from service.cli.rig import _service


class StartingTick:
    def __init__(self):
        self.status = {"state": "starting", "checks": [{"ok": False, "message": "No IMU."}]}
        self.actions, self.notes = [], []

    def subscribe(self, on_event):
        self.hear = on_event
        return lambda: None

    async def command(self, command):
        self.actions.append(command.action)

    def note(self, _kind, _level, message):
        self.notes.append(message)


@pytest.mark.parametrize(("event", "actions"), [("device", ["arm"]), ("disarm", []), ("stop", [])])
async def test_it_arms_once_ready_unless_somebody_objected(event, actions):
    tick = StartingTick()
    arming = asyncio.create_task(_service._arm_when_ready(tick))
    await asyncio.sleep(0)
    tick.hear(SimpleNamespace(kind=event))
    tick.status["state"] = "disarmed"
    await arming
    assert tick.actions == actions


async def test_it_gives_up_rather_than_arm_late(monkeypatch):
    monkeypatch.setattr(_service, "_ARM_WITHIN_SECONDS", 0.0)
    tick = StartingTick()
    await _service._arm_when_ready(tick)
    assert tick.actions == []
    assert "No IMU." in tick.notes[0]
