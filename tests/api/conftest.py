from tests.support.api import rig

__all__ = ["rig"]
