"""A commented config to start from."""

from dataclasses import dataclass

import tomlkit

from bench_config import InputError
from drivers.built_in import BUILT_IN
from drivers.registry import driver_entry, load_class
from service.lab.starter._ports import SerialPort
from service.twin.virtual.wiring import port_key

VIRTUAL = "virtual"


@dataclass(frozen=True)
class _Rig:
    kind: str
    motors: int
    keys: str
    inertia: str = "`attbench commission` refines an estimate"
    max_tilt_deg: int = 30
    control: str = "# There is no [control] table: the gains follow from the values above.\n"


_WHEEL = """\
max_torque = 0.05  # EDIT: N·m, for each motor
wheel_inertia = 0.0006  # EDIT: kg m² of one wheel; mass × radius² for a rim, half that for a disc
max_wheel_rpm = 5000  # EDIT: a faster wheel latches a fault
"""
_RIGS = {
    "wheels": _Rig(
        "wheels",
        3,
        f"axes = [[1, 0, 0], [0, 1, 0], [0, 0, 1]]  # spin axis of each wheel in the body\n{_WHEEL}",
    ),
    "turntable": _Rig(
        "wheels",
        1,
        f"axes = [[0, 0, 1]]  # one wheel: the body turns about z, and its bearing holds the rest\n{_WHEEL}",
        inertia="only the last matters",
        control="[control]  # the gains follow from the values above\n"
        "use_gyro = true  # steadier in heading than the compass alone\n",
    ),
    "gimbal": _Rig(
        "gimbal",
        3,
        """\
order = "zyx"  # EDIT: joint axes from the base to the body
max_torque = 0.05  # EDIT: N·m, for each motor
joint_limits_deg = [[-170, 170], [-60, 60], [-45, 45]]  # EDIT: passing one latches a fault
# joint_zero_deg = [0, 0, 0]  # what the encoders read with the joints centred
""",
        max_tilt_deg=70,
    ),
    "one-joint": _Rig(
        "gimbal",
        1,
        """\
order = "y"  # EDIT: the joint's axis; x rolls, y pitches and z yaws
max_torque = 0.05  # EDIT: N·m
joint_limits_deg = [[-60, 60]]  # EDIT: passing one latches a fault
# joint_zero_deg = [0]  # what the encoder reads with the joint centred
""",
        inertia="only the one about the joint matters",
        max_tilt_deg=70,
    ),
    "direct": _Rig("direct", 3, "max_torque = 0.05  # EDIT: N·m about each body axis\n"),
}
RIG_KINDS = tuple(_RIGS)


def likely_driver(ports: list[SerialPort], role: str) -> str:
    """The one that a port's USB id shows, or else the first that is built in."""
    found = [port.driver for port in ports if port.driver and port.driver in BUILT_IN[role]]
    return [*found, *BUILT_IN[role]][0]


def port_count(actuator: str, rig: str) -> int:
    return _RIGS[rig].motors if driver_entry("actuator", actuator).motor_keys else 1


def likely_ports(role: str, driver: str, count: int, ports: list[SerialPort], taken: list[str]) -> list[str]:
    """A wrong guess is harmless, since each driver identifies its device before it sends anything else."""
    entry = driver_entry(role, driver)
    free = [port for port in ports if port.usb and not {port.name, port.device} & set(taken)]
    known = [port.name for port in free if port.driver == driver]
    unknown = [port.name for port in free if port.driver is None and entry.on_usb]
    used = {*taken, *(port.device for port in ports)}
    usual = [entry.usual_port, *(f"/dev/ttyACM{number}" for number in range(len(used) + count))]
    return [*(known or unknown), *(name for name in usual if name and name not in used)][:count]


def starter_config(
    ports: list[SerialPort],
    *,
    name: str,
    imu: str,
    imu_port: str,
    actuator: str,
    motor_ports: list[str],
    kind: str,
) -> str:
    listed = "".join(f"#   {_comment(port.name)}  {_comment(port.description)}\n" for port in ports)
    rig = _RIGS[kind]
    return f"""\
# Give the lines marked EDIT your rig's values, then run `attbench commission` on this file.
# Units are SI unless a key's name says otherwise. The body's z axis points up.
version = 1
name = {_text(name)}  # in MQTT topics and the names of recordings

# A port is a device, a pyserial URL such as "socket://host:port", or "virtual" for a simulated device.
# Serial ports when this file was written:{"" if ports else " none"}
{listed}
[body]
inertia = [0.050, 0.055, 0.080]  # EDIT: kg m² about x, y and z; {rig.inertia}
# mass = 6.0  # kg afloat; lets `commission` give the centre of mass

[imu]
driver = {_text(imu)}
{_port_key("imu", imu)} = {_text(imu_port)}
mounting_deg = [0, 0, 0]  # roll, pitch, yaw of the sensor in the body; `check --move` finds it
{driver_entry("imu", imu).starter_keys}
[rig]
kind = {_text(rig.kind)}  # wheels, gimbal, direct
{rig.keys}\
# `check --move` finds swapped and reversed motors, and gives these two:
# motor_order = {list(range(rig.motors))}
# motor_signs = {[1] * rig.motors}

[actuator]
driver = {_text(actuator)}
{_motor_keys(actuator, motor_ports)}
[limits]  # passing one latches a fault
max_tilt_deg = {rig.max_tilt_deg}  # EDIT: a little inside the mechanical stop
max_rate_deg_s = 90
ride_through = 0.5  # s; after a shorter gap in the data, the motors start again by themselves
on_fault = "brake"  # where the fault allows it, bring the body to rest before the torque ends

{rig.control}"""


def _motor_keys(actuator: str, ports: list[str]) -> str:
    entry = driver_entry("actuator", actuator)
    if not entry.motor_keys:
        return f"{_port_key('actuator', actuator)} = {_text(ports[0])}\n{entry.starter_keys}"
    lines = "".join(
        f"  {{ port = {_text(port)}, {entry.motor_keys[ports[:motor].count(port)]} }},\n"
        for motor, port in enumerate(ports)
    )
    return f"motors = [  # {entry.motors_comment}\n{lines}]\n{entry.starter_keys}"


def _port_key(role: str, driver: str) -> str:
    """A plug-in names its keys as it likes. One that cannot be loaded is reported once the file is made."""
    try:
        return port_key(load_class(driver_entry(role, driver).driver, f"{role}.driver").Options)
    except (InputError, AttributeError):
        return "port"


def _text(value: str) -> str:
    return tomlkit.string(value).as_string()


def _comment(text: str) -> str:
    """A device chooses its own description, and must not be able to end the comment."""
    return "".join(char if char.isprintable() else "?" for char in text)
