import socket

import pytest
import serial

from service.twin.virtual.rig import virtual_devices
from tests.support.devices.wired import rig_config
from tests.support.tools import attbench, free_port


def refusal(folder, *settings):
    ports = (f"http.port={free_port()}", f"mqtt.port={free_port()}")
    result = attbench("run", *(f"--set={setting}" for setting in (*ports, *settings)), cwd=folder)
    assert (result.returncode, "Traceback" in result.stderr) == (2, False), result.stderr
    # It says nothing of a rig's state, since the ports may be those of a rig that is armed.
    assert result.stdout == ""
    assert list(folder.rglob("*.mcap")) == []
    return result.stderr


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        ("imu.prot=/dev/ttyUSB0", "did you mean 'port'"),
        ("imu.driver=bno55", "Choose from bno055"),
        ("imu.port=/dev/ttyAbsent0", "/dev/ttyAbsent0 does not exist"),
        ("actuator.port=/dev/ttyAbsent0", "real motors would chase a simulated attitude"),
        ("control.controller=absent:Law", "absent"),
        ("http.host=0.0.0.0", "ATTBENCH_TOKEN"),
    ],
)
def test_a_bad_setting_is_named_and_leaves_nothing_behind(tmp_path, setting, expected):
    assert expected in refusal(tmp_path, setting)


@pytest.mark.parametrize("table", ["http", "mqtt"])
def test_a_taken_tcp_port_is_named_with_the_fix(tmp_path, table):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert f"--set {table}.port=" in refusal(tmp_path, f"{table}.port={taken.getsockname()[1]}")


def test_a_busy_serial_port_is_named(tmp_path):
    with virtual_devices(rig_config()) as (wired, _), serial.Serial(wired.imu.port, exclusive=True):
        assert "is busy" in refusal(tmp_path, f"imu.port={wired.imu.port}")
