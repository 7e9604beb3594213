"""`--arm`, on a rig that is kept in `starting` for as long as the test likes."""

import asyncio
import time

import pytest

from service.cli.rig import _service
from tests.support.network.api import TIMEOUT, serving
from tests.support.network.stalls import LONG_SECONDS
from tests.support.tools import wait_for


@pytest.fixture(scope="module")
def served():
    with serving() as served:
        yield served


def arm_flag(served, meanwhile):
    """What the tick was asked, and the last event."""
    served.settle()
    tick, served.running.actions.halts = served.tick, 0

    async def start():
        tick.paused = True
        tick.status |= {"state": "starting", "checks": [{"ok": False, "message": "No IMU."}]}
        task = asyncio.create_task(_service._arm_when_ready(served.running))
        await asyncio.sleep(0)
        return [task]

    (task,) = served.call(start)
    meanwhile()
    wait_for(lambda: task.done() or served.call(tick.step), TIMEOUT)
    return [command.action for command in tick.commands], served.api.get("/events").json()["events"][-1]


def test_it_arms_once_ready(served):
    assert arm_flag(served, lambda: None)[0] == ["arm"]


@pytest.mark.parametrize("halt", ["disarm", "stop"])
def test_it_does_not_arm_after_somebody_objected(served, halt):
    actions, event = arm_flag(served, lambda: served.api.post(f"/{halt}"))
    assert actions == [halt]
    assert "Stop or Disarm" in event["message"]


def test_it_does_not_arm_after_a_pause(served):
    actions, event = arm_flag(served, lambda: served.call(time.sleep, LONG_SECONDS))
    assert actions == []
    assert "held up" in event["message"]


def test_it_gives_up_rather_than_arm_late(served, monkeypatch):
    monkeypatch.setattr(_service, "_ARM_WITHIN_SECONDS", 0.0)
    actions, event = arm_flag(served, lambda: time.sleep(0.2))
    assert actions == []
    assert "No IMU." in event["message"]
