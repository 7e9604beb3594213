"""The constants of watching the loop."""

from dataclasses import dataclass
from math import radians


@dataclass(frozen=True, kw_only=True, slots=True)
class MonitorParameters:
    period: float = 0.02  # s between looks; the failures watched for take a second to show

    # The gyro against the raw accelerometer and compass.
    gyro_timeout: float = 0.1  # s; an older reading is no witness
    gyro_jump: float = 0.25  # of the rate limit; no motor gives a body that much between two looks
    gyro_memory: float = 1.0  # s; an error in its rate shows as the angle that it makes in this time
    gyro_tolerance: float = radians(10.0)  # rad; so it allows twice the data sheets' largest bias
    vector_smoothing: float = 0.1  # s; a few compass readings

    # The estimate against the gyro and the motors.
    drift_memory: float = 5.0  # s; gyro bias and outside torque are forgotten over this long
    wrong_rate_share: float = 0.2  # of the rate limit: the room that a reference leaves below it
    agreement: float = 0.4  # share by which two witnesses may differ; covers a rough inertia
    confirmation: float = 0.4  # s; outlasts the estimate's lag at a change of acceleration

    # The answer to torque.
    response_memory: float = 0.4  # s over which torque and its effect are compared; several times any delay
    least_response: float = 0.3  # share of the expected effect; control is still stable at a half
    response_timeout: float = 1.0  # s; outlasts a shove, and fills a typical wheel by a sixth
    evidence_memory: float = 5.0  # s; a body that hunts strains only in spells, so they must add up
    body_effort: float = 0.7  # share of full torque; a steady load leaves more than this to spare
    off_course: float = radians(3.0)  # rad; with a smaller error, that much torque only holds a load
    wheel_effort: float = 0.4  # share of full torque; with less, friction could hide a wheel's answer

    # Limit cycles.
    saturation_memory: float = 3.0  # s; a few periods of the slowest
    most_saturation: float = 0.4  # share of the time; noise alone saturates a working rig far less
    most_reversals: int = 4  # of the saturated torque; a step or a shove takes one or two
    swing_memory: float = 1.0  # s over which the error in the rate is averaged; about one period
    least_swing: float = 0.06  # of the rate limit; with a smaller error the motors chatter, but the rig holds

    # Hunting.
    resting_reference: float = radians(0.5)  # rad; a reference that has moved further is not at rest
    swing_share: float = 0.4  # of the tracking funnel's final width; a larger RMS keeps touching its wall
    narrowest_funnel_deg: float = 2.0  # the default; a narrower one may be under the sensors' noise
    noise_margin: float = 2.0  # times the RMS that the sensors' noise gives; one spell may show 1.5 times it
    hunting_spell: float = 10.0  # s that are judged together; about one period of a joint's stick and slip
    hunting_spells: int = 3  # a step or a shove, with its recovery, reaches into two at most
    dying_share: float = 0.8  # of the spell before; a swing that falls under it twice running is dying away
    most_base: float = 0.5  # share of the body's swing; a base that moves more may be what causes it
    most_absorbed: float = 0.4  # of the energy exchanged; a limit cycle takes none out, and a knock half
