"""`attbench check`: finds wrong ports, wiring and mounting."""

from service.lab.check._check import check_rig
from service.lab.check._findings import Finding
from service.lab.check._probe import Probe

__all__ = ["Finding", "Probe", "check_rig"]
