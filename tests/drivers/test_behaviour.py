"""What every driver must do, each against its virtual device in the virtual rig's process."""

import re
import subprocess
import sys
import threading
import time
import tomllib
from contextlib import closing, suppress
from math import dist

import pytest
from pydantic import create_model

from bench_config import InputError
from bench_config.loading import amended
from drivers import DeviceError, Port
from drivers.registry import build_actuator, build_imu, driver_table
from service.lab.starter.template import starter_config
from service.twin.virtual.rig import virtual_devices, with_virtual_ports
from service.twin.virtual.wiring import ports_of, with_ports
from tests.support.devices.imus import TRUE_ACCEL, TRUE_GYRO, TRUE_MAG, still_config
from tests.support.tools import ROOT, wait_for

PLUG_IN = "acme"
TORQUES = (0.01, -0.02, 0.03)
TABLES = {
    "bno055": ("imu", {}),
    "bno055-stick": ("imu", {}),
    "mpu9250": ("imu", {}),
    "mpu9250-i2c": ("imu", {}),
    "text": ("imu", {}),
    PLUG_IN: ("imu", {}),
    "acme-wheels": ("actuator", {"port": None, "device": "virtual"}),
    "link": ("actuator", {}),
    "odrive": ("actuator", {"port": None, "motors": [{"port": f"virtual:{n}", "axis": 0} for n in range(3)]}),
    "simplefoc": (
        "actuator",
        {
            "port": None,
            "baud": 1_000_000,
            "accept_no_watchdog": True,
            "motors": [{"port": "virtual", "letter": letter, "torque_constant": 0.03} for letter in "ABC"],
        },
    ),
}
OVER_TCP = ("bno055-stick", "simplefoc")
BUILDERS = {"imu": build_imu, "actuator": build_actuator}


def config_for(name, **options):
    role, table = TABLES[name]
    twin = {"transport": "tcp" if name in OVER_TCP else "pty"}
    return still_config(**{role: {"driver": name, **table, **options}}, twin=twin)


@pytest.fixture(scope="module", autouse=True)
def installed_example(tmp_path_factory):
    """The plug-in that the manual shows, installed by pip with no network."""
    source, target = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("target")
    page = (ROOT / "docs/writing-a-driver.md").read_text()
    for name, text in re.findall(r"^`([\w/.]+)`\n\n```\w+\n(.*?)^```", page, re.MULTILINE | re.DOTALL):
        (source / name).parent.mkdir(exist_ok=True)
        (source / name).write_text(text)
    offline = [
        "--no-index",
        "--no-deps",
        "--no-build-isolation",
        "--no-cache-dir",
        "--disable-pip-version-check",
    ]
    pip = [sys.executable, "-m", "pip", "install", *offline, "--target", target, source]
    done = subprocess.run(pip, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(target)
        patch.setenv("PYTHONPATH", str(target))
        yield


class Session:
    """Drives one driver as the loop does, and like the loop opens a new one if a busy machine loses it."""

    def __init__(self, name, config, rig):
        self.role, self.config, self.rig = TABLES[name][0], config, rig
        self.driver = self.info = None

    def build(self):
        return BUILDERS[self.role](self.config)

    def tick(self, torques=None):
        if self.driver is None:
            self.driver = self.build()
            self.info = self.driver.open()
        reading = self.driver.poll(time.monotonic())
        if self.role == "actuator":
            self.driver.write(time.monotonic(), None if reading and reading.fault else torques)
        return reading

    def until(self, condition, torques=None):
        def met():
            try:
                reading = self.tick(torques)
            except DeviceError:
                return self.close()
            if getattr(reading, "fault", None):
                return self.close()
            return reading is not None and condition(reading) and reading

        return wait_for(met, timeout=60, interval=0.005)

    def works(self):
        if self.role == "imu":
            return self.until(
                lambda sample: (
                    sample.accel
                    and sample.mag
                    and dist(sample.accel, TRUE_ACCEL) < 0.1
                    and dist(sample.mag, TRUE_MAG) < 1.5
                    and dist(sample.gyro or TRUE_GYRO, TRUE_GYRO) < 0.005
                    and 0 <= sample.age < 0.05
                )
            )
        return self.until(lambda _: dist(self.rig.truth()["torques"], TORQUES) < 2e-4, TORQUES)

    def close(self):
        if self.driver:
            self.driver.close()
        self.driver = None


@pytest.fixture(scope="module", params=TABLES)
def running(request):
    name = request.param
    with virtual_devices(config_for(name)) as (config, rig), closing(Session(name, config, rig)) as session:
        yield session


@pytest.fixture
def session(running):
    yield running
    running.rig.inject(running.role, "none")


def test_every_driver_is_in_this_suite():
    assert set(TABLES) == {*driver_table("imu"), *driver_table("actuator")}


@pytest.mark.parametrize("name", TABLES)
def test_a_misspelt_key_is_refused_by_the_drivers_own_model(name):
    role = TABLES[name][0]
    advice = "the keys here are .*(motors|device)" if "port" in TABLES[name][1] else "did you mean 'port'"
    with pytest.raises(InputError, match=f"{role}.prot: unknown key; {advice}"):
        BUILDERS[role](config_for(name, prot="x"))


@pytest.mark.parametrize("name", TABLES)
def test_a_missing_port_is_named_and_closing_is_always_safe(name, tmp_path):
    role = TABLES[name][0]
    driver = BUILDERS[role](with_ports(config_for(name), lambda _, port: str(tmp_path / port)))
    driver.close()
    with pytest.raises(DeviceError, match=f"^{role}: .*{tmp_path}.* does not exist"):
        driver.open()
    driver.close()
    driver.close()


def test_a_plug_in_gets_its_own_options_and_an_unknown_driver_lists_it():
    assert build_imu(config_for(PLUG_IN, counts_per_g=2048)).options.counts_per_g == 2048
    with pytest.raises(InputError, match=r"imu.counts_per_g: should be greater than 0"):
        build_imu(config_for(PLUG_IN, counts_per_g=-1))
    with pytest.raises(InputError, match=r"no driver named 'acne'. Choose from acme, bno055"):
        build_imu(amended(config_for(PLUG_IN), {"imu": {"driver": "acne"}}))


@pytest.mark.parametrize("device", ["/dev/ttyUSB0", "COM3", "socket://127.0.0.1:1", "virtual"])
def test_virtual_finds_a_plug_ins_port_whatever_its_key(device):
    config = with_virtual_ports(config_for("acme-wheels", device=device))
    assert config.actuator.options["device"].startswith("virtual:")


@pytest.mark.parametrize(
    ("fields", "key"),
    [
        ({"port_mode": (str, "rs485"), "device": (str, ...)}, "device"),
        ({"reset_line": (str, "/dev/gpiochip0"), "device": (str, ...), "tcp_port": (int, 23)}, "device"),
        ({"debug_port": (str, ""), "device": (str, ...), "reset_device": (str, "/dev/gpiochip0")}, "device"),
        ({"log_path": (str, "log.csv"), "usb_port": (str, ...)}, "usb_port"),
        ({"name": (str, "left"), "address": (str, "/dev/ttyACM0")}, "address"),
    ],
)
def test_init_gives_a_plug_in_its_port_under_its_own_key(monkeypatch, fields, key):
    wheels = type(build_actuator(config_for("acme-wheels")))
    monkeypatch.setattr(wheels, "Options", create_model("Options", **fields))
    drivers = {"imu": PLUG_IN, "imu_port": "COM1", "actuator": "acme-wheels", "motor_ports": ["COM2"]}
    written = tomllib.loads(starter_config([], name="rig", kind="wheels", **drivers))
    assert written["imu"]["port"] == "COM1"
    assert written["actuator"] == {"driver": "acme-wheels", key: "COM2"}


def test_virtual_finds_a_port_that_is_only_a_default(monkeypatch):
    wheels = type(build_actuator(config_for("acme-wheels")))
    monkeypatch.setattr(
        wheels, "Options", create_model("Options", device=(str, "/dev/ttyACM0"), name=(str, "left"))
    )
    config = with_virtual_ports(still_config(actuator={"driver": "acme-wheels", "port": None}))
    assert config.actuator.options == {"device": "virtual:1"}


def test_virtual_leaves_a_setting_of_a_port_alone(monkeypatch):
    wheels = type(build_actuator(config_for("acme-wheels")))
    fields = {"port_a": (str, "/home/lab/left"), "port_mode": (str, "rs485"), "port_parity": (str, "N")}
    monkeypatch.setattr(wheels, "Options", create_model("Options", __base__=wheels.Options, **fields))
    config = with_virtual_ports(config_for("acme-wheels", port_parity="E"))
    assert config.actuator.options == {"device": "virtual:0", "port_a": "virtual:1", "port_parity": "E"}


def test_virtual_never_leaves_a_real_device_in_place():
    with pytest.raises(InputError, match=r"actuator: .*real device would be used"):
        with_virtual_ports(config_for("acme-wheels", device="can0"))


def test_opening_identifies_the_device_and_moves_nothing(session):
    session.close()
    session.rig.torque_log()
    session.until(lambda _: True)
    assert session.info.identity
    assert not session.info.blockers
    assert session.role == "actuator" or (session.info.accel_hz > 0 and session.info.mag_hz > 0)
    assert not any(any(torques) for _, torques in session.rig.torque_log())


def test_readings_are_true_and_torques_arrive_and_end(session):
    session.works()
    if session.role == "actuator":
        session.until(
            lambda fed: fed.speeds[0] > 0.1 and fed.speeds[1] < -0.2 and fed.speeds[2] > 0.3, TORQUES
        )
        session.until(lambda _: not any(session.rig.truth()["torques"]))


def test_line_noise_is_survived(session):
    for fault in ("corrupt", "drop", "burst", "late"):
        session.rig.inject(session.role, fault)
        session.works()
        session.works()


@pytest.mark.parametrize("fault", ["silent", "stall"])
def test_a_dead_line_never_makes_the_tick_wait(session, fault, monkeypatch):
    def forbidden_here(real):
        def call(*arguments, **options):
            assert threading.current_thread() is not threading.main_thread(), "the driver waited on the tick"
            return real(*arguments, **options)

        return call

    session.works()
    session.rig.inject(session.role, fault)
    readings = []
    with monkeypatch.context() as patch, suppress(DeviceError):
        patch.setattr(time, "sleep", forbidden_here(time.sleep))
        patch.setattr(Port, "wait", forbidden_here(Port.wait))
        readings.extend(session.tick(TORQUES) for _ in range(50))
    assert readings.count(None) >= len(readings) - 10 or len(ports_of(session.config.actuator)) > 1


def test_unplugging_is_named_other_motors_stop_and_plugging_in_again_works(session):
    session.works()
    session.rig.inject(session.role, "unplug")
    with pytest.raises(DeviceError, match=f"^{session.role}: "):
        wait_for(lambda: session.tick(TORQUES) and False, interval=0.005)
    session.close()
    if len(ports_of(session.config.actuator)) > 1:
        wait_for(lambda: not any(session.rig.truth()["torques"][1:]))
    session.rig.inject(session.role, "plug")
    session.works()
    session.close()
    wait_for(lambda: not any(session.rig.truth()["torques"]))
