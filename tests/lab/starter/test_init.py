import json
import os
import subprocess
import tomllib
from itertools import product

import pytest
from serial.tools.list_ports_common import ListPortInfo
from typer.testing import CliRunner

from bench_config import InputError
from service.cli._main import app
from service.cli.common import load
from service.lab.starter import _ports
from tests.support.tools import ATTBENCH


def usb(device, vid, pid, serial_number=None, product="adapter"):
    port = ListPortInfo(str(device))
    port.vid, port.pid, port.serial_number, port.product = vid, pid, serial_number, product
    return port


@pytest.fixture(autouse=True)
def plugged(monkeypatch, tmp_path):
    ports = []
    monkeypatch.setattr(_ports, "comports", lambda: ports)
    monkeypatch.chdir(tmp_path)
    return ports


def init(*arguments):
    return CliRunner().invoke(app, ["init", *arguments], catch_exceptions=False)


def test_ports_get_the_most_stable_name_that_is_theirs_alone(plugged, tmp_path):
    tmp_path = tmp_path.resolve()
    for link, device in {
        "by-id/ftdi-A1": "ttyUSB0",
        "by-path/usb-1": "ttyUSB0",
        "by-id/ch340": "ttyUSB2",
        "by-path/usb-2": "ttyUSB1",
        "by-path/usb-3": "ttyUSB2",
    }.items():
        (tmp_path / link).parent.mkdir(exist_ok=True)
        (tmp_path / link).symlink_to(f"../{device}")
    plugged += [ListPortInfo(str(tmp_path / "ttyS0")), usb(tmp_path / "ttyUSB0", 0x0403, 0x6001, "A1")]
    plugged += [usb(tmp_path / name, 0x1A86, 0x7523) for name in ("ttyUSB1", "ttyUSB2")]
    names = [os.path.relpath(port.name, tmp_path) for port in _ports.find_ports(tmp_path)]
    assert names == ["by-id/ftdi-A1", "by-path/usb-2", "by-path/usb-3", "ttyS0"]


def test_every_choice_of_drivers_and_rig_gives_a_file_that_loads(plugged):
    plugged.append(usb("/dev/made-up-0", 0x0403, 0x6001))
    imus = ["bno055", "bno055-stick", "mpu9250", "mpu9250-i2c", "text"]
    rigs = ["wheels", "gimbal", "direct"]
    for number, (imu, actuator) in enumerate(product(imus, ["link", "odrive", "simplefoc"])):
        rig = rigs[(number + number // 3) % 3]
        init(f"{number}.toml", "--imu", imu, "--actuator", actuator, "--rig", rig)
        config = load(f"{number}.toml", None)
        assert (config.imu.driver, config.actuator.driver, config.rig.kind) == (imu, actuator, rig)


def test_devices_known_by_their_usb_id_get_their_driver_and_port(plugged):
    plugged += [usb(f"/dev/made-up-{n}", 0x1209, 0x0D32, f"S{n}") for n in range(3)]
    plugged.append(usb("/dev/made-up-3", 0x152A, 0x80C1))
    assert len(json.loads(init("--json").stdout)["ports"]) == 4
    config = load("rig.toml", None)
    assert (config.imu.driver, config.imu.options["port"]) == ("bno055-stick", "/dev/made-up-3")
    assert [motor["port"] for motor in config.actuator.options["motors"]] == [p.device for p in plugged[:3]]


def test_with_nothing_plugged_in_the_ports_are_virtual_and_it_says_so():
    assert "virtual" in init().stdout
    assert load("rig.toml", None).imu.options["port"] == "virtual"


def test_names_from_devices_and_users_stay_text(plugged, tmp_path):
    plugged.append(usb("/dev/made-up-0", 1, 2, product="x\n[twin]\nseed = 9\x1b[2J"))
    result = init("my rig #2.toml", "--imu-port", 'a"b\\c')
    table = tomllib.loads((tmp_path / "my rig #2.toml").read_text())
    assert (table["name"], table["imu"]["port"]) == ("my-rig-2", 'a"b\\c')
    assert "twin" not in table
    assert "\x1b" not in result.stdout


def test_a_file_is_replaced_only_when_asked_and_even_then_is_kept(tmp_path):
    (tmp_path / "rig.toml").write_text("mine")
    with pytest.raises(InputError, match="--force"):
        init()
    assert (tmp_path / "rig.toml").read_text() == "mine"
    init("--force")
    assert (tmp_path / "rig.toml.1.bak").read_text() == "mine"
    assert load("rig.toml", None).name == "rig"


def test_at_a_terminal_it_asks_and_asks_again_after_a_slip(tmp_path):
    ours, theirs = os.openpty()
    try:
        os.write(ours, b"mpu\nmpu9250\n\ngimbal\nvirtual\n\n")
        subprocess.run([ATTBENCH, "init"], stdin=theirs, capture_output=True, timeout=120, check=True)
    finally:
        os.close(ours)
        os.close(theirs)
    config = load("rig.toml", None)
    assert (config.imu.driver, config.rig.kind) == ("mpu9250", "gimbal")
