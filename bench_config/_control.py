"""The `[control]` table: everything that can be tuned while the rig runs."""

from bench_config._table import Flag, Positive, Table


class Control(Table):
    k_o: Positive | None = None
    """Observer attitude gain, 1/s. Derived when left out."""
    use_gyro: Flag = False
    """Use the gyro while it is healthy."""
