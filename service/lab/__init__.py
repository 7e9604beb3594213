"""Bench procedures: bring-up, calibration, identification and experiments."""

__all__: list[str] = []
