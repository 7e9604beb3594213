"""Armed runs on the twin, judged against its truth."""

from dataclasses import dataclass, field
from math import degrees, hypot, sqrt
from random import Random

from bench_config.loading import load_config
from service.loop.core import Command
from service.maths import IDENTITY, ZERO, add, angle_between, normalise
from service.twin.simulation import Simulation

SLEW = {"kind": "hold", "euler_deg": [10, 0, 90]}
GYRO = ["control.use_gyro=true"]
# What a tumble by hand leaves of the typical flaws' iron and accelerometer errors.
HAND_CALIBRATED = [
    *("twin.hard_iron_ut=1.0", "twin.soft_iron=0.015"),
    *("twin.accel_offset=0.05", "twin.accel_scale_error=0.003"),
]


@dataclass
class Flight:
    """One entry for each armed tick. Angles are in degrees."""

    simulation: Simulation
    errors: list = field(default_factory=list)  # from the truth to the setpoint
    rates: list = field(default_factory=list)
    torques: list = field(default_factory=list)
    estimates: list = field(default_factory=list)
    log: list = field(default_factory=list)  # the events, once `events` has been read

    @property
    def pipeline(self):
        return self.simulation.pipeline

    @property
    def faults(self):
        return [fault.name for fault in self.pipeline.faults]

    @property
    def events(self):
        self.log += self.pipeline.take_events()
        return [event.kind for event in self.log]

    def tick(self, seconds):
        return round(seconds * self.pipeline.config.loop.rate_hz)

    def run(self, seconds):
        """Flies on, until `seconds` more have passed or a fault latches."""
        simulation, pipeline, plant = self.simulation, self.pipeline, self.simulation.plant
        for _ in range(self.tick(seconds)):
            simulation.step()
            if pipeline.state != "armed":
                break
            self.errors.append(degrees(angle_between(pipeline.last.setpoint.q, plant.q)))
            self.rates.append(degrees(hypot(*plant.rate)))
            self.torques.append(pipeline.last.torque)
            self.estimates.append(pipeline.last.estimate)
        return self

    def command(self, action, value=None):
        self.pipeline.apply(Command(action, value))
        return self

    def patch(self, **changes):
        return self.command("set_parameters", self.pipeline.parameters.model_dump(mode="json") | changes)

    def rms(self, since):
        errors = self.errors[self.tick(since) :]
        return sqrt(sum(error**2 for error in errors) / len(errors))

    def peak(self, since=0.0):
        return max(self.errors[self.tick(since) :])


def armed(overrides=(), reference=SLEW, seed=0, profile="air-bearing", config=None):
    flight = Flight(Simulation(config or load_config(profile, overrides), seed))
    flight.simulation.wait_until_ready()
    if reference:
        flight.command("set_reference", reference)
    return flight.command("arm")


def spoil(flight, accel=ZERO, mag=ZERO, gyro=ZERO):
    """Add these to the twin's readings from now on."""
    sensors = flight.simulation.physics.sensors
    sensors.read = lambda: tuple(map(add, type(sensors).read(sensors), (accel, mag, gyro)))
    return flight


def scaled(factor):
    """Overrides that make the whole air-bearing table `factor` times as heavy and as strong."""
    config = load_config("air-bearing")
    return [
        f"body.inertia={[factor * moment for moment in config.body.inertia]}",
        f"rig.max_torque={factor * config.rig.max_torque}",
        f"rig.wheel_inertia={factor * config.rig.wheel_inertia}",
        f"twin.imbalance={[factor * torque for torque in config.twin.imbalance]}",
    ]


def random_start(seed, shaped):
    """From any attitude to level and north: the angle to go, the angle travelled, and whether it arrived."""
    random = Random(seed)
    start = normalise(tuple(random.gauss() for _ in range(4)))
    anywhere = [f"twin.start_q={list(start)}", "twin.tilt_stop_deg=180", "limits.max_tilt_deg=180"]
    flight = armed(anywhere, {"kind": "hold", "euler_deg": [0, 0, 0], "shaped": shaped}, seed)
    plant, arrived = flight.simulation.plant, False
    distance = degrees(angle_between(plant.q, IDENTITY))
    for _ in range(60):
        flight.run(0.5)
        if arrived := degrees(angle_between(plant.q, IDENTITY)) < 1.0 and flight.rates[-1] < 2.0:
            break
    travel = sum(flight.rates) / flight.tick(1.0)
    return distance, travel, arrived and not flight.faults
