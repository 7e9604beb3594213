"""Whether the rig may be armed, and whether it may stay so."""

from service.loop.core.supervision._supervisor import Supervisor
from service.loop.core.supervision._trial_period import TrialPeriod

__all__ = ["Supervisor", "TrialPeriod"]
