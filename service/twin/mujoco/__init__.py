"""The rig in MuJoCo: the example of a `Physics`, and the check on our own."""

from importlib.util import find_spec

if find_spec("mujoco") is None:
    raise ImportError("MuJoCo is missing; run: pip install 'attbench[mujoco]'")

from service.twin.mujoco._rig import MujocoRig

__all__ = ["MujocoRig"]
