"""Torque from the estimate and the setpoint: the interface, and the controllers that are built in."""

from service.control.controllers._external import ExternalController
from service.control.controllers._funnel import FunnelController
from service.control.controllers._interface import Controller
from service.control.controllers._pd import QuaternionPd

__all__ = ["Controller", "ExternalController", "FunnelController", "QuaternionPd"]
