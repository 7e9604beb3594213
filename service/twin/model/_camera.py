"""A motion-capture system, set up as `[truth]` says."""

from collections import deque
from math import inf, radians
from random import Random

from bench_config.models import Camera, Truth
from service.control.sensing import truth_frames
from service.maths import Quaternion, conjugate, integrate, multiply


class CameraModel:
    def __init__(self, camera: Camera, truth: Truth, seed: int) -> None:
        self._camera, self._truth, self._random = camera, truth, Random(f"{seed} camera")
        self._world, self._body = map(conjugate, truth_frames(truth))
        self._frames: deque[tuple[float, Quaternion]] = deque()
        self._slot, self._lost_until = -1, -inf

    def watch(self, time: float, q: Quaternion) -> tuple[float, Quaternion] | None:
        """Sees the body at `q`. Returns the newest frame that has arrived by `time`, with its stamp."""
        camera, truth, random = self._camera, self._truth, self._random
        if (slot := int(time * truth.rate_hz + 1e-6)) != self._slot:
            self._slot = slot
            if random.random() < camera.dropouts_hz / truth.rate_hz:
                self._lost_until = time + camera.dropout
            if time >= self._lost_until:
                noise = (random.gauss(0.0, 1.0), random.gauss(0.0, 1.0), random.gauss(0.0, 1.0))
                seen = integrate(q, noise, radians(camera.noise_deg))
                self._frames.append((time + truth.delay, multiply(multiply(self._world, seen), self._body)))
        frame = None
        while self._frames and self._frames[0][0] + camera.delay <= time + 1e-9:
            frame = self._frames.popleft()
        return frame
