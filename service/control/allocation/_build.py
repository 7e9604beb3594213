"""The rig that a config describes."""

from bench_config.models import Config
from service.control.allocation._direct import Rig
from service.control.allocation._gimbal import GimbalRig
from service.control.allocation._wheels import WheelRig


def build_rig(config: Config) -> Rig:
    if config.rig.kind == "wheels":
        return WheelRig(config.rig, config)
    if config.rig.kind == "gimbal":
        return GimbalRig(config.rig, config.inertia)
    return Rig(config.rig)
