"""What other programs and instruments bring to the rig."""

import re
from typing import Annotated, Literal

from pydantic import Field, field_validator

from bench_config.models._table import Table, Whole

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
