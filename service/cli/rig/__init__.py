"""The commands that talk to a rig."""

from service.cli.rig._calibrate import calibrate
from service.cli.rig._check import check
from service.cli.rig._commission import commission
from service.cli.rig._identify import identify
from service.cli.rig._init import init
from service.cli.rig._run import run

__all__ = ["calibrate", "check", "commission", "identify", "init", "run"]
