"""A multiplicative extended Kalman filter on the rig's equations of motion."""

from service.control.estimators.kalman._estimator import Kalman

__all__ = ["Kalman"]
