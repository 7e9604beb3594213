"""What comes over the network: a controller in another program, and truth from outside."""

from drivers.network._external import ExternalProgram, Lockstep

__all__ = ["ExternalProgram", "Lockstep"]
