"""One entry for each built-in driver: all that the rest of attbench knows about it."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class DriverEntry:
    """Classes are named as `module:Class`, and loaded only when they are used."""

    driver: str
    emulator: str | None = None  # its virtual device
    shares_port: bool = False  # with the other drivers that name this emulator
    sensor: str = "bno055"  # the chip whose noise and rates the twin gives it
    # The rest is for `attbench init`.
    usb_id: tuple[int, int] | None = None  # vendor and product, if they tell this device from any other
    on_usb: bool = True
    usual_port: str | None = None
    starter_keys: str = ""  # lines of TOML to start from
    motor_keys: tuple[str, ...] = ()  # if motors name their ports: for a port's first motor, second, third
    motors_comment: str = ""


_EMULATORS = "service.twin.devices"
_TEXT_KEYS = """\
baud = 115200
# What each number in a line is. A leading "-" negates it, and "skip" leaves it out.
columns = ["ax", "ay", "az", "gx", "gy", "gz", "mx", "my", "mz"]
accel_unit = "m/s^2"
gyro_unit = "rad/s"
mag_unit = "uT"
"""
_SIMPLEFOC_KEYS = """\
# Stock SimpleFOC has no watchdog, so a crash leaves the motors running. Arming needs your consent to that:
# accept_no_watchdog = true
"""

BUILT_IN = {
    "imu": {
        "bno055": DriverEntry(
            driver="drivers.bno055:Bno055",
            emulator=f"{_EMULATORS}._bno055:VirtualBno055",
            usual_port="/dev/ttyUSB0",
        ),
        "bno055-stick": DriverEntry(
            driver="drivers.bno055:Bno055Stick",
            emulator=f"{_EMULATORS}._bno055_stick:VirtualBno055Stick",
            usb_id=(0x152A, 0x80C1),
        ),
        "mpu9250": DriverEntry(
            driver="drivers.link:LinkImu",
            emulator=f"{_EMULATORS}._link:VirtualLink",
            shares_port=True,
            sensor="mpu9250",
        ),
        "mpu9250-i2c": DriverEntry(
            driver="drivers.mpu9250:Mpu9250I2c",
            emulator=f"{_EMULATORS}._mpu9250_i2c:VirtualMpu9250I2c",
            sensor="mpu9250",
            on_usb=False,
            usual_port="/dev/i2c-1",
            starter_keys="address = 0x68  # 0x69 with pin AD0 high\n",
        ),
        "text": DriverEntry(
            driver="drivers.text:TextImu", emulator=f"{_EMULATORS}._text:VirtualText", starter_keys=_TEXT_KEYS
        ),
    },
    "actuator": {
        "link": DriverEntry(
            driver="drivers.link:LinkActuator", emulator=f"{_EMULATORS}._link:VirtualLink", shares_port=True
        ),
        "odrive": DriverEntry(
            driver="drivers.odrive:ODrive",
            emulator=f"{_EMULATORS}._odrive:VirtualODrive",
            usb_id=(0x1209, 0x0D32),
            motor_keys=tuple(f"axis = {axis}" for axis in range(3)),
            motors_comment="the two axes of one board share its port",
        ),
        "simplefoc": DriverEntry(
            driver="drivers.simplefoc:SimpleFoc",
            emulator=f"{_EMULATORS}._simplefoc:VirtualSimpleFoc",
            starter_keys=_SIMPLEFOC_KEYS,
            motor_keys=tuple(f'letter = "{letter}", torque_constant = 0.05' for letter in "MNO"),
            motors_comment="EDIT: each letter as in the sketch, and N·m per ampere (8.27 / KV)",
        ),
    },
    "truth": {
        "udp": DriverEntry(driver="drivers.network.truth:UdpTruth"),
        "motioncapture": DriverEntry(driver="drivers.network.truth:MotionCapture"),
        "encoders": DriverEntry(driver="drivers.network.truth:Encoders"),
    },
}
