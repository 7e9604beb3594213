"""Fits the compass and the accelerometer, live or from a file."""

__all__: list[str] = []
