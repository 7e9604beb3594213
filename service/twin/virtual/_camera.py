"""The virtual rig's camera, which sends its frames to the real UDP driver."""

import json
import socket
import time
from contextlib import suppress

from bench_config.models import Truth, Twin
from service.maths import Quaternion
from service.twin.model import CameraModel


class VirtualCamera:
    def __init__(self, twin: Twin, truth: Truth) -> None:
        self._model = CameraModel(twin.camera, truth, twin.seed)
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", 0))
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            probe.bind(("127.0.0.1", 0))
            self.port: int = probe.getsockname()[1]

    def watch(self, now: float, q: Quaternion | None) -> None:
        if frame := q and self._model.watch(now, q):
            fields = dict(zip(("q_w", "q_x", "q_y", "q_z"), frame[1], strict=True))
            fields["timestamp"] = frame[0] + time.time() - time.monotonic()
            with suppress(OSError):
                self._socket.sendto(
                    json.dumps(fields).encode(), socket.MSG_DONTWAIT, ("127.0.0.1", self.port)
                )
