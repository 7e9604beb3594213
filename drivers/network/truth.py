"""Instruments that know the body's attitude."""

from importlib.util import find_spec
from typing import Literal

from pydantic import Field

from bench_config.models import Table, UdpPort
from drivers.interfaces import DeviceError, DeviceInfo, TruthFrame, TruthSource
from drivers.network._listener import Listener
from drivers.network._udp import bind, resolve, udp_socket


class _Listening(Listener, TruthSource):
    def poll(self, now: float) -> TruthFrame | None:
        message = self._take()
        return message and TruthFrame(message[1], now - message[0])


class UdpTruth(_Listening):
    class Options(Table):
        port: UdpPort | Literal["virtual"]
        """UDP port to listen on. `virtual` gives a virtual rig the twin's camera."""
        peer: str | None = None
        """The one host that is heard. Left out, only this computer is."""

    def open(self) -> DeviceInfo:
        port, peer = self.options.port, self.options.peer and resolve("truth.peer", self.options.peer)
        if port == "virtual":
            raise DeviceError("truth.port is virtual, but the rig is not. Give it a number.")
        udp = self._opened.enter_context(udp_socket())
        self._listen("attitudes", "truth: the process that listens has ended.", udp, peer=peer or None)
        # Only now, or frames would pile up while that process starts, and then look new.
        bind(udp, "truth.port", port, peer or None)
        return DeviceInfo(identity=f"UDP port {port}, for {peer or 'this computer'}")


class MotionCapture(_Listening):
    class Options(Table):
        system: str
        """`vicon`, `optitrack`, `qualisys`, `vrpn`, or another that the `motioncapture` package knows."""
        hostname: str
        """Address of the computer that runs it."""
        body: str
        """Name of the rigid body."""
        settings: dict[str, str] = Field(default_factory=dict)
        """Further settings for that package, such as `interface_ip` for OptiTrack."""

    def open(self) -> DeviceInfo:
        if find_spec("motioncapture") is None:
            raise DeviceError("truth: motion capture needs a package. Install attbench[mocap].")
        system, hostname, body = self.options.system, self.options.hostname, self.options.body
        settings = self.options.settings | {"hostname": hostname}
        ending = f"truth: no frames come from {system!r} at {hostname}. Check both, and that it is streaming."
        self._listen("frames", ending, system=system, settings=settings, body=body)
        return DeviceInfo(identity=f"the body {body!r} of {system} at {hostname}")


class Encoders(TruthSource):
    """The angles come with the motors' reports, so there is nothing to open or to poll."""

    Options = Table

    def open(self) -> DeviceInfo:
        return DeviceInfo(identity="the gimbal's encoders")

    def poll(self, now: float) -> None:
        return None

    def close(self) -> None:
        pass
