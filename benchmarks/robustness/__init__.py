"""Faults, fuzzing and long runs."""
