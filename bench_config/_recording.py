"""The `[recording]` table."""

from bench_config._table import Table


class Recording(Table):
    folder: str = "recordings"
    """Where recordings go, relative to the working directory."""
