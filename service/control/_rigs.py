"""The rig that a config describes."""

from bench_config._config import Config
from service.control._rig_direct import Rig
from service.control._rig_gimbal import GimbalRig
from service.control._rig_wheels import WheelRig

__all__ = ["Rig", "build_rig"]


def build_rig(config: Config) -> Rig:
    if config.rig.kind == "wheels":
        return WheelRig(config.rig, config)
    if config.rig.kind == "gimbal":
        return GimbalRig(config.rig, config.body.matrix)
    return Rig(config.rig)
