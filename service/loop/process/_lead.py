"""How long before the tick to ask for a reading."""

_FIRST_MARGIN = 1.2
# The lead changes by steps: up after a late reply, down when it is too long, and otherwise down slowly.
_STEP, _IF_LATE, _IF_TOO_LONG, _OTHERWISE = 1.018, 1.0, -1 / 2, -1 / 14
# A late reply that cost a measurement is worth more steps, but only while readings stay fresh.
_IF_COSTLY, _MOST_MARGIN_SECONDS = 3.0, 0.0005


class Lead:
    def __init__(self, round_trip: float) -> None:
        self.seconds = _FIRST_MARGIN * round_trip
        self._round_trip = round_trip
        self._was_in_time = False

    def after_reply_in_time(self) -> None:
        self._change(_OTHERWISE)
        self._was_in_time = True

    def after_late_reply(self, was_costly: bool) -> None:
        self._change(_IF_LATE)
        if was_costly and self.seconds < (most := self._round_trip + _MOST_MARGIN_SECONDS):
            self.seconds = min(self.seconds * _STEP**_IF_COSTLY, most)
        self._was_in_time = False

    def after_no_request(self) -> None:
        # An early poll cannot ask while the spare reply is still on its way. Just after an early request
        # that was answered in time, that shows a lead which is too long, and not a slow line.
        self._change(_IF_TOO_LONG if self._was_in_time else _OTHERWISE)
        self._was_in_time = False

    def _change(self, steps: float) -> None:
        self.seconds = max(self.seconds * _STEP**steps, self._round_trip)
