"""`attbench check`: finds wrong ports, wiring and mounting."""

from service.lab.check._check import check_rig, inspect_devices, judge_pulses
from service.lab.check._findings import Finding
from service.lab.check._probe import Probe, Tick
from service.lab.check._pulses import Pulses, patiently, pulse_motors
from service.lab.check._twin_probe import twin_probe

__all__ = [
    "Finding",
    "Probe",
    "Pulses",
    "Tick",
    "check_rig",
    "inspect_devices",
    "judge_pulses",
    "patiently",
    "pulse_motors",
    "twin_probe",
]
