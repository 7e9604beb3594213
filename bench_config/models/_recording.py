"""The `[recording]` table."""

from typing import Annotated

from pydantic import Field

from bench_config.models._table import Flag, Number, Table


class Recording(Table):
    enabled: Flag = True
    """Record every live run."""
    folder: Annotated[str, Field(pattern=r"^[^\x00]+$")] = "recordings"
    """Where recordings go, relative to the working directory."""
    name: Annotated[str, Field(max_length=200)] = ""
    """What reports call the run. Left out, its file's name."""
    note: Annotated[str, Field(max_length=4000)] = ""
    """Free text that is kept with the run, and shown in its report."""
    split_mb: Annotated[Number, Field(ge=0.01, le=2000)] = 200.0
    """Size at which a recording goes on in a new file, MB."""
