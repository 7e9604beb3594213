"""The events that have not been taken yet."""

from typing import Any

from service.loop.core._messages import Command, Event, Level


class Journal:
    """An event carries the number and time of the last whole tick."""

    def __init__(self, epoch: float, time: float) -> None:
        self._events: list[Event] = []
        self._number = -1
        self.epoch, self.time = epoch, time

    def __len__(self) -> int:
        return len(self._events)

    def set_epoch(self, epoch: float) -> None:
        self.epoch = epoch

    def end_tick(self, number: int, time: float) -> None:
        self._number, self.time = number, time

    def announce(
        self, kind: str, level: Level, message: str, origin: str = "service", data: Any = None
    ) -> None:
        stamp = self._number, self.epoch + self.time
        self._events.append(Event(*stamp, kind, level, message, origin, None, data))

    def record(self, place: int, command: Command, kind: str, level: Level, message: str, data: Any) -> None:
        """A command goes in at the `place` where it began, before the events that it caused."""
        stamp = self._number, self.epoch + self.time
        self._events.insert(place, Event(*stamp, kind, level, message, command.origin, command, data))

    def take(self) -> list[Event]:
        events, self._events = self._events, []
        return events
