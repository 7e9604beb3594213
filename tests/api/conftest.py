from tests.support.network.api import rig

__all__ = ["rig"]
