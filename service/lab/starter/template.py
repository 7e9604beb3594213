"""A commented config to start from."""

from dataclasses import dataclass

import tomlkit

from service.lab.starter._ports import SerialPort

MOTORS = 3
VIRTUAL = "virtual"
_EACH_ON_A_PORT = ("odrive", "simplefoc")
_USUAL_PORTS = {"mpu9250-i2c": "/dev/i2c-1", "bno055": "/dev/ttyUSB0"}

_IMU_KEYS = {
    "text": """\
baud = 115200
# What each number in a line is. A leading "-" negates it, and "skip" leaves it out.
columns = ["ax", "ay", "az", "gx", "gy", "gz", "mx", "my", "mz"]
accel_unit = "m/s^2"
gyro_unit = "rad/s"
mag_unit = "uT"
""",
    "mpu9250-i2c": "address = 0x68  # 0x69 with pin AD0 high\n",
}
_RIGS = {
    "wheels": """\
axes = [[1, 0, 0], [0, 1, 0], [0, 0, 1]]  # spin axis of each wheel in the body
max_torque = 0.05  # EDIT: N·m, for each motor
wheel_inertia = 0.0006  # EDIT: kg m² of one wheel; mass × radius² for a rim, half that for a disc
max_wheel_rpm = 5000  # EDIT: a faster wheel latches a fault
""",
    "gimbal": """\
order = "zyx"  # EDIT: joint axes from the base to the body
max_torque = 0.05  # EDIT: N·m, for each motor
joint_limits_deg = [[-170, 170], [-60, 60], [-45, 45]]  # EDIT: passing one latches a fault
# joint_zero_deg = [0, 0, 0]  # what the encoders read with the joints centred
""",
    "direct": "max_torque = 0.05  # EDIT: N·m about each body axis\n",
}
RIG_KINDS = tuple(_RIGS)


@dataclass(frozen=True, kw_only=True)
class Choices:
    name: str
    imu: str
    imu_port: str
    actuator: str
    motor_ports: list[str]
    rig: str


def likely_driver(ports: list[SerialPort], drivers: list[str], otherwise: str) -> str:
    return next((port.driver for port in ports if port.driver in drivers and port.driver), otherwise)


def port_count(actuator: str) -> int:
    return MOTORS if actuator in _EACH_ON_A_PORT else 1


def likely_ports(driver: str, count: int, ports: list[SerialPort], taken: list[str]) -> list[str]:
    """A wrong guess is harmless, since each driver identifies its device before it sends anything else."""
    free = [port for port in ports if port.usb and not {port.name, port.device} & set(taken)]
    known = [port.name for port in free if port.driver == driver]
    unknown = [port.name for port in free if port.driver is None and not driver.endswith("i2c")]
    used = {*taken, *(port.device for port in ports)}
    usual = [_USUAL_PORTS.get(driver), *(f"/dev/ttyACM{number}" for number in range(len(used) + count))]
    return [*(known or unknown), *(name for name in usual if name and name not in used)][:count]


def starter_config(choices: Choices, ports: list[SerialPort]) -> str:
    listed = "".join(f"#   {_comment(port.name)}  {_comment(port.description)}\n" for port in ports)
    return f"""\
# Give the lines marked EDIT your rig's values, then run `attbench check` on this file.
# Units are SI unless a key's name says otherwise. The body's z axis points up.
version = 1
name = {_text(choices.name)}  # in MQTT topics and the names of recordings

# A port is a device, a pyserial URL such as "socket://host:port", or "virtual" for a simulated device.
# Serial ports when this file was written:{"" if ports else " none"}
{listed}
[body]
inertia = [0.050, 0.055, 0.080]  # EDIT: kg m² about x, y and z; `attbench identify` refines an estimate
# mass = 6.0  # kg afloat; lets `identify` give the centre of mass

[imu]
driver = {_text(choices.imu)}
port = {_text(choices.imu_port)}
mounting_deg = [0, 0, 0]  # roll, pitch, yaw of the sensor in the body; `check --move` finds it
{_IMU_KEYS.get(choices.imu, "")}
[rig]
kind = {_text(choices.rig)}  # {", ".join(RIG_KINDS)}
{_RIGS[choices.rig]}\
# `check --move` finds swapped and reversed motors, and gives these two:
# motor_order = [0, 1, 2]
# motor_signs = [1, 1, 1]

[actuator]
driver = {_text(choices.actuator)}
{_motor_keys(choices.actuator, choices.motor_ports)}
[limits]  # passing one cuts the torque and latches a fault
max_tilt_deg = {70 if choices.rig == "gimbal" else 30}  # EDIT: a little inside the mechanical stop
max_rate_deg_s = 90

# There is no [control] table: the gains follow from the values above.
"""


def _motor_keys(actuator: str, ports: list[str]) -> str:
    if actuator not in _EACH_ON_A_PORT:
        return f"port = {_text(ports[0])}\n"
    lines = ""
    for motor, port in enumerate(ports):
        place = ports[:motor].count(port)
        keys = (
            f"axis = {place}"
            if actuator == "odrive"
            else f'letter = "{"MNO"[place]}", torque_constant = 0.05'
        )
        lines += f"  {{ port = {_text(port)}, {keys} }},\n"
    if actuator == "odrive":
        return f"motors = [  # the two axes of one board share its port\n{lines}]\n"
    return f"""\
motors = [  # EDIT: each letter as in the sketch, and N·m per ampere (8.27 / KV)
{lines}]
# Stock SimpleFOC has no watchdog, so a crash leaves the motors running. Arming needs your consent to that:
# accept_no_watchdog = true
"""


def _text(value: str) -> str:
    return tomlkit.string(value).as_string()


def _comment(text: str) -> str:
    """A device chooses its own description, and must not be able to end the comment."""
    return "".join(char if char.isprintable() else "?" for char in text)
