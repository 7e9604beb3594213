"""However the service ends, the torque ends and no process stays. `benchmarks.robustness.faults` times it."""

import os
import signal

import pytest

from service.records.mcap import Recording
from tests.support.devices.wired import all_gone, rig_config, wired_service, zero_since
from tests.support.tools import wait_for


@pytest.mark.parametrize(
    ("target", "number", "exit_code"),
    [
        ("api", signal.SIGINT, 0),
        ("api", signal.SIGTERM, 0),
        ("api", signal.SIGKILL, -signal.SIGKILL),
        ("tick", signal.SIGTERM, 1),
        ("tick", signal.SIGKILL, 1),
    ],
)
def test_a_signal_ends_the_torque_and_every_process(tmp_path, target, number, exit_code):
    with wired_service(tmp_path, rig_config(overrides=["twin.transport=tcp"])) as (service, rig):
        service.arm()
        wait_for(lambda: any(rig.truth()["torques"]) and service.status()["recording"]["samples"] > 400)
        children = service.children()
        os.kill(service.status()["loop"]["pid"] if target == "tick" else service.process.pid, number)
        assert service.process.wait(30) == exit_code
        wait_for(lambda: all_gone(children) and not any(rig.truth()["torques"]))
        assert zero_since(rig.torque_log())
        assert "Traceback" not in service.output
        assert exit_code == 0 or {"api": "service_ended", "tick": "tick_ended"}[target] in service.output
    (path,) = (tmp_path / "recordings").iterdir()
    assert "sample" in {kind for kind, _ in Recording(path).messages()}
