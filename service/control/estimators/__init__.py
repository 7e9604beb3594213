"""Attitude and rate from screened readings: the interface, and the estimators that are built in."""
