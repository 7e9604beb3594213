"""The virtual rig: its wires on a fake clock, then its process."""

import codecs
import os
import subprocess
import sys
import time
from contextlib import closing
from math import cos, sin
from pathlib import Path
from random import Random

import psutil
import pytest

from bench_config import BenchError, InputError
from bench_config.loading import amended, load_config
from benchmarks.accuracy import playback
from drivers import DeviceError, Port
from drivers.registry import build_actuator
from service.twin.devices import World
from service.twin.model import Plant
from service.twin.virtual._cable import Cable
from service.twin.virtual._ends import PtyEnd, TcpEnd, open_end
from service.twin.virtual._line import Line, Wire
from service.twin.virtual._log import RingLog
from service.twin.virtual.playback import Playback
from service.twin.virtual.rig import virtual_devices, with_virtual_ports
from service.twin.virtual.wiring import wire_up
from tests.support.devices.imus import Scripted, still_config
from tests.support.tools import wait_for

BYTE = 10 / 115200
MOTORS = [{"port": "/dev/a", "axis": 0}, {"port": "/dev/a", "axis": 1}, {"port": "/dev/b", "axis": 0}]
REAL = {"imu": {"port": "/dev/imu"}, "actuator": {"driver": "odrive", "port": None, "motors": MOTORS}}
HEADER = "t,ax,ay,az,gx,gy,gz,mx,my,mz"


def test_bytes_take_their_wire_time_both_ways_and_queue_behind_each_other():
    line = Line(Scripted(lambda data: data * 5), 115200)
    line.write(b"abcd", 1.0)
    line.write(b"ef", 1.0)
    assert line.due == pytest.approx(1 + 4 * BYTE)
    line.step(line.due)
    line.step(line.due)
    assert line.read(1 + 23.9 * BYTE) == (b"", 0)
    assert line.read(1 + 24.1 * BYTE) == (b"abcd" * 5, 1)
    assert line.to_host.due == pytest.approx(1 + 34 * BYTE)


def test_a_flooded_wire_holds_a_bounded_amount():
    wire = Wire(9600, Random(0), (0.0, 0.0))
    for _ in range(100):
        wire.send(bytes(1000), 0.0)
    assert sum(len(packet) for _, packet, _ in wire.packets) < 40_000


def test_a_log_keeps_its_newest_rows_and_is_emptied_by_reading():
    log = RingLog(width=2, length=3)
    for rows, kept in [(2, [0, 1]), (3, [0, 1, 2]), (7, [4, 5, 6]), (0, [])]:
        for number in range(rows):
            log.add(number, -number)
        assert list(log.take()) == [value for number in kept for value in (number, -number)]


def echoes(cable, start):
    """What comes back in each of 100 exchanges, 50 ms apart, given 20 ms."""
    heard = []
    for now in (start + 0.05 * n for n in range(100)):
        cable.poll(now)
        cable.line.read(now)
        cable.line.write(b"0123456789", now)
        cable.poll(now + 0.005)
        heard.append(cable.line.read(now + 0.02)[0] == b"0123456789")
    return heard


@pytest.mark.parametrize("fault", ["corrupt", "drop", "burst", "late", "silent", "stall", "unplug"])
def test_a_fault_starts_at_once_and_ends_on_time_or_when_told(fault, tmp_path):
    end = PtyEnd(tmp_path / "port")
    cable = Cable(("actuator",), Line(Scripted(lambda data: data), 115200), end)
    cable.inject(fault, 0.0, 2.0)
    heard = echoes(cable, 0.0)
    assert not heard[0]
    assert heard[:40].count(False) >= 2
    assert all(heard[42:])
    cable.inject(fault, 10.0, None)
    heard = echoes(cable, 10.0)
    assert not heard[0]
    assert set(heard[2:]) == {fault not in ("silent", "stall", "unplug")}
    assert (tmp_path / "port").exists() == (fault != "unplug")
    cable.inject("none", 20.0, None)
    assert all(echoes(cable, 20.0)[2:])
    end.unplug()


def test_tcp_stands_in_where_there_are_no_ptys(monkeypatch, tmp_path):
    def no_ptys():
        raise OSError("out of pty devices")

    monkeypatch.setattr(os, "openpty", no_ptys)
    end = open_end(tmp_path / "port", "pty")
    assert isinstance(end, TcpEnd)
    assert end.url.startswith("socket://127.0.0.1:")
    end._listener.close()


def test_making_ports_virtual_keeps_equal_ones_equal():
    config = with_virtual_ports(still_config(**REAL))
    assert config.imu.options == {"port": "virtual:0"}
    assert [motor["port"] for motor in config.actuator.options["motors"]] == ["virtual:1"] * 2 + ["virtual:2"]
    assert [socket.roles for socket in wire_up(World.of(config))] == [("imu",), ("actuator",), ("actuator",)]


@pytest.mark.parametrize(("imu", "ports"), [("mpu9250", 1), ("bno055", 2)])
def test_only_link_devices_share_a_port(imu, ports):
    assert len(wire_up(World.of(still_config(imu={"driver": imu})))) == ports


def test_a_real_rig_is_left_alone():
    config = still_config(**REAL)
    with virtual_devices(config) as wired:
        assert wired == (config, None)


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        ({"actuator": {"port": "/dev/motors"}}, "real motors would chase a simulated attitude"),
        ({"imu": {"prot": 1}}, "imu.prot: unknown key"),
    ],
)
def test_a_config_that_cannot_be_served_is_refused(tables, said):
    with pytest.raises(InputError, match=said), virtual_devices(still_config(**tables)):
        pass


def connected_to(url):
    (port := Port(url, 115200, "imu")).open()
    return closing(port)


def test_the_process_logs_at_the_device_end_and_leaves_nothing_behind():
    with virtual_devices(still_config(twin={"transport": "tcp"})) as (config, rig):
        streamed, log, began = [], [], time.monotonic()
        rig.stream_truth(streamed.append, 100.0)
        with connected_to(config.imu.port) as imu:
            wait_for(lambda: imu.write(bytes.fromhex("AA 01 00 01")) and imu.wait(1.0))
        replies = rig.reply_log()
        assert began < replies[0] < time.monotonic()
        assert replies[-1] not in rig.reply_log()

        def drives():
            motors.poll(now := time.monotonic())
            motors.write(now, (0.01, 0.0, -0.02))
            log.extend(rig.torque_log())
            return log

        with closing(build_actuator(config)) as motors:
            motors.open()
            wait_for(drives, interval=0.005)
            wait_for(lambda: log.extend(rig.torque_log()) or not any(log[-1][1]))
        (on_at, torques), (off_at, off) = log[-2:]
        assert (torques, off) == (pytest.approx((0.01, 0, -0.02), abs=1e-5), (0, 0, 0))
        assert began < on_at < off_at - 0.099  # the watchdog, in the rig's own time
        assert began < rig.inject("imu", "unplug") < time.monotonic()
        with pytest.raises(DeviceError, match="lost"), connected_to(config.imu.port) as imu:
            imu.wait(30)
        with pytest.raises(InputError, match="no fault named 'melt'"):
            rig.inject("imu", "melt")
        with pytest.raises(InputError, match="'actuator:1' is not a virtual device"):
            rig.inject("actuator:1", "unplug")
        assert {"timestamp", "monotonic", "true_q_w", "true_rate_z", "speeds"} <= wait_for(lambda: streamed)[
            0
        ].keys()
        assert not any("numpy" in mapped.path for mapped in psutil.Process(rig.pid).memory_maps())
    assert not psutil.pid_exists(rig.pid)
    with pytest.raises(BenchError, match="has ended"):
        rig.truth()


def test_the_process_ends_by_itself_when_its_owner_is_killed():
    script = """
import os, signal
from bench_config.loading import load_config
from service.twin.virtual.rig import virtual_devices
with virtual_devices(load_config()) as (config, rig):
    print(rig.pid, config.imu.port, flush=True)
    os.kill(os.getpid(), signal.SIGKILL)
"""
    # The rig inherits stderr, so this returns only once the rig has ended too.
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120)
    assert done.stderr == ""
    assert not Path(done.stdout.split()[1]).parent.exists()


def played(path):
    config = load_config()
    plant = Plant(config)
    return plant, Playback(config, plant, path)


@pytest.mark.parametrize(
    "encode",
    [
        str.encode,
        lambda text: codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode(),
        lambda text: text.replace(",", "\t").encode("utf-16"),
    ],
)
def test_a_recording_plays_at_each_sensors_rate_and_freezes_at_its_end(tmp_path, encode):
    rows = [f"{5 + n / 1000},{n},0,9.8,0,{n},0,0,0,{n}" for n in range(200)]
    (path := tmp_path / "log.csv").write_bytes(encode("\n".join([HEADER, *rows, "", ""])))
    plant, sensors = played(path)
    plant.advance(0.0505)
    assert sensors.read() == (
        pytest.approx((48, 0, 9.8), abs=1),
        (0, 0, 33),
        pytest.approx((0, 50, 0), abs=1),
    )
    plant.advance(1.0)
    assert sensors.read() == ((199, 0, 9.8), (0, 0, 199), (0, 199, 0))
    assert sensors.truth()[0] is None


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (None, "No such file"),
        ("", "does not name 't'"),
        ("t,ax,ay,az\n0,0,0,9.8", "does not name 'mx'"),
        (HEADER, "has no rows"),
        (HEADER + "\n0" + ";0,5" * 9, "more cells than the header"),
        (HEADER + "\n0,1,2", "line 2 lacks a number"),
        (HEADER + "\n0" + ",nan" * 9, "line 2 lacks a number"),
        (HEADER + "\n1" + ",0" * 9 + "\n0" + ",0" * 9, "backwards at line 3"),
        ("t," * 40_000, "over the limit"),
    ],
    ids=range(9),
)
def test_a_recording_that_cannot_be_played_says_why(tmp_path, text, said):
    if text is not None:
        (tmp_path / "log.csv").write_text(text)
    with pytest.raises(InputError, match=f"^twin.recording: .*{said}"):
        played(tmp_path / "log.csv")


def test_a_played_recording_reaches_the_running_loop_through_the_real_driver(tmp_path):
    gauss, rows = Random(1).gauss, [HEADER + ",qw,qx,qy,qz"]
    for n in range(12_000):
        readings = (
            gauss(0, 0.05),
            gauss(0, 0.05),
            9.81,
            0,
            0,
            0,
            gauss(20 * sin(1), 1),
            gauss(20 * cos(1), 1),
            -40,
        )
        rows.append(",".join(f"{value:.4f}" for value in (n / 100, *readings, cos(0.5), 0, 0, sin(0.5))))
    (path := tmp_path / "log.csv").write_text("\n".join(rows))
    config = amended(load_config(), {"twin": {"recording": str(path), "transport": "tcp"}})
    result = playback.measure(config, settling=1.0, seconds=1.5)
    assert result.single_sample_rms_deg == pytest.approx(3.0, rel=0.1)
    assert result.estimate_rms_deg < result.single_sample_rms_deg
