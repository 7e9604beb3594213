"""The paper's gyro-free observer, with what a real rig needs around it."""

from service.control.estimators.observer._estimator import Observer

__all__ = ["Observer"]
