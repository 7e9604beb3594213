"""`attbench commission`: from a config with rough numbers to a tuned rig, in place."""

from service.lab.commission._plausibility import require_sound_sensors
from service.lab.commission._procedure import Commissioning, commission_rig, measure_rig
from service.lab.commission._proving import HOLDS, Proof, prove
from service.lab.commission._report import report_data, report_text

__all__ = [
    "HOLDS",
    "Commissioning",
    "Proof",
    "commission_rig",
    "measure_rig",
    "prove",
    "report_data",
    "report_text",
    "require_sound_sensors",
]
