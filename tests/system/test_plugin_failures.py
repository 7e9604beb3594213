"""A researcher's controller, found in the folder that the service starts from, that goes wrong."""

from tests.support.devices.wired import rig_config, wired_service
from tests.support.tools import wait_for

PLUGIN = """
import time
from pathlib import Path
from service.control import Controller

class Unruly(Controller):
    def torque(self, dt, estimate, setpoint):
        match Path("mood").read_text():
            case "raise": raise KeyError("oops")
            case "nan": return (float("nan"), 0.0, 0.0)
            case "sleep": time.sleep(100)
            case "loop":
                while True: pass
        return (0.0, 0.0, 0.0001)
"""
FAULTS = {
    "raise": "controller_failed",
    "nan": "non_finite",
    "sleep": "controller_hung",
    "loop": "controller_hung",
}


def test_each_failure_is_a_named_fault_with_zero_torque_and_the_service_goes_on(tmp_path):
    (tmp_path / "unruly.py").write_text(PLUGIN)
    config = rig_config(overrides=["control.controller=unruly:Unruly", "twin.transport=tcp"])
    with wired_service(tmp_path, config) as (service, rig):
        for mood, fault in FAULTS.items():
            (tmp_path / "mood").write_text("calm")
            service.arm()
            wait_for(lambda: any(rig.truth()["torques"]))
            (tmp_path / "mood").write_text(mood)
            wait_for(lambda name=fault: name in [found["name"] for found in service.status()["faults"]])
            wait_for(lambda: not any(rig.truth()["torques"]))
            assert service.api.post("/arm").status_code == 409
