"""What other programs and instruments bring to the rig."""

import re
from typing import Annotated, ClassVar, Literal

from pydantic import Field, field_validator

from bench_config.models._devices import Device
from bench_config.models._table import Flag, Number, Positive, Table, Triple, Whole

UdpPort = Annotated[Whole, Field(ge=1, le=65535)]


class External(Table):
    send_to: str
    """`host:port` of the program that gets each sample. Only that host's answers are heard."""
    format: Literal["json", "doubles"] = "json"
    """`json`, or `doubles`: packed and little-endian, as Simulink's UDP blocks take them."""
    port: UdpPort | None = None
    """UDP port that samples come from and answers go to. Left out, any free one."""

    @field_validator("send_to")
    @classmethod
    def _is_an_address(cls, address: str) -> str:
        found = re.fullmatch(r"[\w.-]{1,253}:([0-9]{1,5})", address)
        if not (found and 0 < int(found[1]) < 65536):
            raise ValueError("give a host or IPv4 address and a port, such as '127.0.0.1:9000'")
        return address

    @property
    def address(self) -> tuple[str, int]:
        host, _, port = self.send_to.partition(":")
        return host, int(port)


class Truth(Device):
    """The body's attitude is Rz(`heading_deg`) · measured · mounting⁻¹."""

    heading_deg: Number = 0.0
    """Angle of the instrument's x axis from east, anticlockwise seen from above."""
    mounting_deg: Triple = (0.0, 0.0, 0.0)
    """[roll, pitch, yaw] of the tracked axes in the body."""
    up: Literal["z", "y"] = "z"
    """The instrument's vertical axis. With `y`, its x, −z and y are first renamed x, y and z."""
    delay: Annotated[Number, Field(ge=0, le=0.25)] = 0.0
    """Seconds from a measurement to its timestamp or, if it has none, to its arrival."""
    rate_hz: Annotated[Number, Field(ge=5, le=2000)] = 100.0
    """Frames per second, roughly."""
    replaces_compass: Flag = False
    """Let the estimator use it, as it would a star tracker. It is then no independent judge."""

    caution: ClassVar[str] = (
        "The outside truth stands in for the compass, so it is not independent of the estimate."
    )

    @property
    def words(self) -> str:
        """For a result to say what it was judged against."""
        name = "the gimbal's encoders" if self.driver == "encoders" else "the outside truth"
        if self.replaces_compass:
            return f"{name}, which stood in for the compass and so is not independent of the estimate"
        return name


class Camera(Table):
    """What stands for `[truth]` on the twin, unless that is a gimbal's encoders."""

    noise_deg: Annotated[Number, Field(ge=1e-6, le=5)] = 0.01
    """RMS of each frame about each axis."""
    delay: Annotated[Number, Field(ge=0, le=0.25)] = 0.01
    """Seconds from a frame's timestamp to its arrival."""
    dropouts_hz: Annotated[Number, Field(ge=0, le=100)] = 0.0
    """How often the markers are lost, on average."""
    dropout: Positive = 0.2
    """Seconds for which they are."""
