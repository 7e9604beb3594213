"""The `[twin]` table: what is true of the simulated rig. The controller never reads it."""

from bench_config._table import Table, Whole


class Twin(Table):
    seed: Whole = 0
    """Seed of the sensor noise."""
