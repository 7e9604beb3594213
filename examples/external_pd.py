"""A quaternion PD in a program of its own. Start it, then:

attbench run air-bearing --set control.controller=external --set external.send_to=127.0.0.1:9000
"""

import json
import socket
import sys

INERTIA, SPEED, DAMPING = (0.050, 0.055, 0.080), 3.0, 0.9  # kg m², rad/s, ratio


def torque(sample):
    if sample["desired_q_w"] is None:  # not armed
        return [0, 0, 0]
    (a, b, c, d), (w, x, y, z) = ([sample[f"{name}_{i}"] for i in "wxyz"] for name in ("desired_q", "q"))
    error = (a * x - b * w - c * z + d * y, a * y + b * z - c * w - d * x, a * z - b * y + c * x - d * w)
    twice = 2 if a * w + b * x + c * y + d * z > 0 else -2  # the short way round
    torques = []
    for inertia, part, i in zip(INERTIA, error, "xyz", strict=True):
        rate_error = sample[f"rate_{i}"] - sample[f"desired_rate_{i}"]
        feedback = SPEED**2 * twice * part + 2 * DAMPING * SPEED * rate_error
        torques.append(
            inertia * (sample[f"desired_acceleration_{i}"] - feedback) - sample[f"disturbance_{i}"]
        )
    return torques


with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
    udp.bind(("127.0.0.1", int(sys.argv[1]) if sys.argv[1:] else 9000))
    while True:
        data, rig = udp.recvfrom(65536)
        sample = json.loads(data)
        udp.sendto(json.dumps({"tick": sample["tick"], "torque": torque(sample)}).encode(), rig)
