"""What a controller in another program last answered, and whether that is recent enough."""

from math import inf

from bench_config.models import External
from drivers.interfaces import Answer
from service.control.signals import Notice
from service.loop.core.inputs._input import Input
from service.maths import Vector

OLDEST_ANSWER = 0.05  # s, from when the tick that it answers was due


class AnswerInput(Input):
    def __init__(self, external: External, rate_hz: float) -> None:
        self._name, self._rate_hz = external.send_to, rate_hz
        self._number = 0  # of this tick
        self._answered = -inf  # the newest tick that has an answer
        self._tracking_from = 0  # the first of the ticks whose samples have had a reference
        self.given: Answer | None = None  # on this tick

    def take(self, number: int, answer: Answer | None, was_tracking: bool) -> Vector | None:
        """The torque to use from now on, if that changes."""
        self._number, self.given = number, answer
        if not was_tracking:
            self._tracking_from = number
        if answer is None or not self._answered <= answer.tick < number:
            return None
        self._answered = answer.tick
        # An answer to a sample with no reference shows that the program is there, and no more.
        return answer.torque if answer.tick >= self._tracking_from else None

    def problem(self) -> Notice | None:
        if (self._number - self._answered) / self._rate_hz <= OLDEST_ANSWER:
            return None
        return Notice(
            "controller_silent",
            f"{self._name} has answered no sample of the last {OLDEST_ANSWER * 1000:.0f} ms. Check that it "
            "runs and answers each sample with its tick, and see the counters of devices.external.",
        )
