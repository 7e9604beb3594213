"""`twin.physics = "attbench.mujoco:MujocoRig"`. It needs the `mujoco` extra."""

from service.twin.mujoco import MujocoRig

__all__ = ["MujocoRig"]
