"""What the pipeline keeps for the device of each role."""

from math import inf

from drivers import DeviceInfo


class Input:
    info: DeviceInfo | None = None
    absence = ""  # why there is no `info`

    def connect(self, info: DeviceInfo) -> None:
        self.info = info

    def disconnect(self, reason: str) -> None:
        self.info, self.absence = None, reason

    def alive_at(self) -> float:
        """When it last showed life. Infinite where opening it again would bring nothing back."""
        return inf
