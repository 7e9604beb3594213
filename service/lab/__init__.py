"""Bench procedures: bring-up, calibration, identification and experiments."""
