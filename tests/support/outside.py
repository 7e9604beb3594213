"""Programs and instruments outside the rig, on loopback."""

import socket
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
from scipy.spatial.transform import Rotation

from service.records.mcap import TRUE_Q
from tests.support.recordings import EPOCH, messages
from tests.support.tools import ROOT


def udp_socket(host="127.0.0.1"):
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    udp.bind((host, 0))
    udp.settimeout(20)
    return udp


def free_udp_port():
    with udp_socket() as probe:
        return probe.getsockname()[1]


@contextmanager
def example_pd():
    """The shipped example's process, and the overrides that put it in charge."""
    port = free_udp_port()
    with subprocess.Popen([sys.executable, "-S", ROOT / "examples/external_pd.py", str(port)]) as program:
        try:
            yield program, ["control.controller=external", f"external.send_to=127.0.0.1:{port}"]
        finally:
            program.kill()


# Turned, 30 ms late, and losing its markers for 0.2 s every three seconds or so.
CAMERA = (
    'truth={driver="udp", port="virtual", heading_deg=70, mounting_deg=[20, -35, 110]}',
    "twin.camera={delay=0.03, dropouts_hz=0.3}",
)


def filmed(recording, ahead=0.0):
    """The twin's truth as a tracker with y up would have seen it, by a clock that is `ahead`."""
    rows = np.array(
        [[truth[key] for key in ("timestamp", *TRUE_Q)] for truth in messages(recording, "truth")]
    )
    world, mounting = Rotation.from_euler("xyz", [[-90, 40, 0], [20, -35, 110]], degrees=True)
    return rows[:, 0] - EPOCH + ahead, world * Rotation.from_quat(rows[:, [2, 3, 4, 1]]) * mounting


def write_motive(path, times, turns, lost=()):
    """With a second body, which stands still."""
    lines = [
        "Format Version,1.23,Take Name,slew,Capture Frame Rate,100.000000,Rotation Type,Quaternion",
        "",
        ",Type" + ",Rigid Body" * 14,
        ",Name" + ",Stand" * 7 + ",Table" * 7,
        ",ID" + ",1" * 7 + ",2" * 7,
        "," + (",Rotation" * 4 + ",Position" * 3) * 2,
        "Frame,Time (Seconds)" + ",X,Y,Z,W,X,Y,Z" * 2,
    ]
    for frame, (time, (x, y, z, w)) in enumerate(zip(times, turns.as_quat(), strict=True)):
        pose = "," * 7 if frame in lost else f",{x:.6f},{y:.6f},{z:.6f},{w:.6f},0,1,0"
        lines.append(f"{frame},{time:.6f},0,0,0,1,1,1,1{pose}")
    path.write_text("\n".join(lines) + "\n")
