"""The bridge sketch, built by Arduino's own builder as a user's copy would be."""

import re
import subprocess

from tests.support.devices.firmware import LIBRARY
from tests.support.tools import require

UNO_RAM = 2048


def test_the_bridge_builds_for_an_uno_without_warnings_and_leaves_room_for_the_stack(tmp_path):
    require("avr-g++")
    command = [
        require("arduino-builder"),
        "-compile",
        *("-hardware", "/usr/share/arduino/hardware", "-hardware", "/usr/share/arduino-builder"),
        *("-tools", "/usr/bin", "-fqbn", "arduino:avr:uno", "-warnings", "all"),
        *("-libraries", LIBRARY.parent, "-build-path", tmp_path),
        # Debian's core uses a macro that Debian's compiler gives to C only.
        *("-prefs", "compiler.cpp.extra_flags=-DDECIMAL_DIG=__DECIMAL_DIG__"),
        LIBRARY / "examples" / "Mpu9250Bridge" / "Mpu9250Bridge.ino",
    ]
    result = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, timeout=140)
    assert result.returncode == 0, result.stdout
    assert not re.search(r"AttbenchLink\S*: warning", result.stdout)
    assert int(re.search(r"Global variables use (\d+) bytes", result.stdout)[1]) < UNO_RAM / 2
    assert (tmp_path / "Mpu9250Bridge.ino.hex").exists()
