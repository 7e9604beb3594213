"""`attbench check`: finds wrong ports, wiring and mounting."""

from service.lab.check._check import check_rig, inspect_devices, judge_pulses
from service.lab.check._findings import Finding
from service.lab.check._probe import HeldUpError, Probe, Tick, realtime
from service.lab.check._pulses import Pulses, pulse_motors
from service.lab.check._twin_probe import twin_probe

__all__ = [
    "Finding",
    "HeldUpError",
    "Probe",
    "Pulses",
    "Tick",
    "check_rig",
    "inspect_devices",
    "judge_pulses",
    "pulse_motors",
    "realtime",
    "twin_probe",
]
