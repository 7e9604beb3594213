"""The live service against the virtual rig's truth. It uses TCP, since a busy kernel holds up ptys."""

import json
import re
import subprocess
import tomllib
from math import hypot

import pytest

from bench_config.loading import load_config
from service.maths import from_euler_deg
from service.twin.simulation._manoeuvres import tour
from service.twin.virtual.rig import with_virtual_ports
from tests.support.configs import REAL_RIG
from tests.support.devices.wired import rig_config, true_error_deg, wired_service
from tests.support.tools import ROOT, attbench, require, wait_for

TCP = ["twin.transport=tcp"]


def settles_at(service, rig, euler_deg):
    def start():
        service.arm()
        assert service.api.put("/reference", json={"kind": "hold", "euler_deg": euler_deg}).status_code == 200

    def settled():
        # Missed ticks say how busy this computer is, which is for the benchmarks to judge.
        if faults := service.status()["faults"]:
            assert [fault["name"] for fault in faults] == ["overrun"], faults
            return start()
        rate = hypot(*(rig.truth()[f"true_rate_{axis}"] for axis in "xyz"))
        return true_error_deg(rig, from_euler_deg(euler_deg)) < 2 and rate < 0.03

    start()
    wait_for(settled, interval=0.1)
    return service.status()


@pytest.mark.parametrize(
    ("imu", "actuator", "profile"),
    [
        ("mpu9250", "link", "gimbal"),
        ("bno055-stick", "link", "air-bearing"),
        ("text", "simplefoc", "air-bearing"),
        ("mpu9250-i2c", "odrive", "air-bearing"),
    ],
)
def test_the_loop_closes_through_each_driver(tmp_path, imu, actuator, profile):
    with wired_service(tmp_path, rig_config(imu, actuator, profile, TCP)) as (service, rig):
        assert settles_at(service, rig, [5, -5, 15])["loop"]["rate_hz"] == 200


def test_the_loop_closes_on_a_direct_rig(tmp_path):
    with wired_service(tmp_path, rig_config("mpu9250", "link", "paper", TCP)) as (service, rig):
        assert settles_at(service, rig, [5, -5, 15])["state"] == "armed"


def test_the_turntable_holds_half_a_degree_after_a_quarter_turn_and_replays_exactly(tmp_path):
    with wired_service(tmp_path, rig_config(profile="turntable", overrides=TCP)) as (service, rig):
        settles_at(service, rig, [0, 0, 90])
        errors = []

        def has_held():
            errors.append(true_error_deg(rig, from_euler_deg((0, 0, 90))))
            return len(errors) > 20 and max(errors[-20:]) < 0.5

        wait_for(has_held, interval=0.1)
    (recording,) = (tmp_path / "recordings").iterdir()
    assert json.loads(attbench("replay", recording, "--json").stdout)["exact"]


def test_a_real_rigs_file_works_as_written_and_replays_exactly(tmp_path):
    (tmp_path / "real.toml").write_text(REAL_RIG)
    with wired_service(tmp_path, with_virtual_ports(load_config(tmp_path / "real.toml", TCP))) as (
        service,
        rig,
    ):
        assert settles_at(service, rig, [5, -5, 15])["name"] == "table"
        assert service.api.patch("/parameters", json={"control_bandwidth": 2.0}).status_code == 200
        listen = ["-p", str(service.mqtt_port), "-t", "attbench/table/telemetry", "-C", "1", "-W", "30"]
        sample = json.loads(subprocess.check_output([require("mosquitto_sub"), "-h", "127.0.0.1", *listen]))
        assert sample["yaw_deg"] == pytest.approx(15, abs=4)
    replay = attbench("replay", *(tmp_path / "recordings").iterdir(), "--json")
    assert json.loads(replay.stdout)["exact"], replay.stderr


def test_the_demo_flies_the_tour_that_the_benchmarks_fly():
    command = subprocess.check_output(["make", "-n", "-o", ".venv/has-product", "demo"], cwd=ROOT, text=True)
    assert tomllib.loads(re.search(r"'(reference=.*)'", command)[1])["reference"] == tour()
