"""What the body is asked to do."""

from typing import Annotated, Literal

from pydantic import Field

from bench_config._table import Table, Triple


class Hold(Table):
    kind: Literal["hold"]
    euler_deg: Triple | None = None
    """[roll, pitch, yaw] to hold. Left out, the present attitude."""


class Slew(Table):
    kind: Literal["slew"]
    euler_deg: Triple
    """[roll, pitch, yaw] to end at."""


Reference = Annotated[Hold | Slew, Field(discriminator="kind")]
