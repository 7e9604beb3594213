"""Drivers that sit straight on the twin, with a clock that only moves when somebody sleeps."""

from bench_config.loading import amended, load_config
from bench_config.models import Config
from bench_config.validation import merge, validate
from drivers import DeviceInfo, ImuSample, MotorFeedback
from service.lab.check import Probe, check_rig
from service.twin.model import Plant, Sensors
from service.twin.physics import BuiltIn

PYRAMID = [[1, 1, 1], [-1, 1, 1], [-1, -1, 1], [1, -1, 1]]
SHORT_EXPERIMENT = {
    "duration": 1,
    "steps": [{"at": 0, "action": "arm"}],
    "criteria": [{"metric": "rms_error_deg", "max": 5}],
}


def rig(kind="wheels", **tables):
    """A shipped profile, or the table with a direct rig, at 100 Hz for speed and with `tables` merged in."""
    table = load_config("gimbal" if kind == "gimbal" else "air-bearing").model_dump(
        mode="json", exclude_unset=True
    )
    if kind == "direct":
        table["rig"] = {"kind": "direct", "max_torque": 0.05}
    table.pop("reference", None)
    table["loop"] = {"rate_hz": 100}
    return validate(Config, merge(table, tables))


def with_fix(config, fix):
    for dotted, value in fix.items():
        table, key = dotted.split(".")
        config = amended(config, {table: {key: value}})
    return config


class Workbench:
    """`watchdog` is when the motors really stop; they always claim to have one."""

    def __init__(self, config, watchdog=0.1):
        self.config, self.watchdog = config, watchdog
        self.plant = Plant(config)
        self.sensors = Sensors(config, self.plant)
        self.imu, self.motors = FakeImu(self), FakeMotors(self)
        self.writes, self.fed_at = [], 0.0
        self.peak_rate = 0.0

    def sleep(self, seconds):
        if self.plant.time - self.fed_at > self.watchdog - 1e-6:
            self.plant.set_torques(None)
        self.plant.advance(seconds)
        self.peak_rate = max(self.peak_rate, *map(abs, self.plant.rate))

    def check(self, move=True):
        """The last finding of each name."""
        findings = []
        probe = Probe(self.config, self.imu, self.motors, lambda: self.plant.time, self.sleep)
        check_rig(probe, move, findings.append)
        return {finding.name: finding for finding in findings}


class FakeImu:
    def __init__(self, bench):
        self.bench, self.spoil = bench, lambda sample: sample
        self.info = DeviceInfo(identity="imu", accel_hz=200, mag_hz=30, gyro_hz=200)

    def open(self):
        return self.info

    def poll(self, now):
        return self.spoil(ImuSample(*self.bench.sensors.read()))

    def close(self):
        pass


class FakeMotors:
    def __init__(self, bench):
        self.bench, self.spoil, self.closed = bench, lambda feedback: feedback, False
        self.info = DeviceInfo(identity="motors", has_watchdog=True)

    def open(self):
        return self.info

    def poll(self, now):
        plant, kind = self.bench.plant, self.bench.config.rig.kind
        speeds, positions = (
            None if kind == "direct" else plant.speeds,
            plant.positions if kind == "gimbal" else None,
        )
        return self.spoil(MotorFeedback(plant.torques, speeds, positions))

    def write(self, now, torques):
        self.bench.writes.append(torques)
        self.bench.fed_at = now
        self.bench.plant.set_torques(torques)

    def close(self):
        self.closed = True


class NoGyro(BuiltIn):
    """For `twin.physics`: our own twin with an IMU that lacks a sensor."""

    lacks = "gyro"

    def __init__(self, config, seed):
        super().__init__(config, seed)
        self.rates = tuple(
            None if name == self.lacks else hz
            for name, hz in zip(ImuSample._fields, self.rates, strict=False)
        )

    def step(self, dt, torques):
        sample, feedback = super().step(dt, torques)
        return sample and sample._replace(**{self.lacks: None}), feedback


class NoCompass(NoGyro):
    lacks = "mag"
