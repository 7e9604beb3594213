"""The gyro, through VQF, for as long as the gyro-free observer finds it sound."""

from service.control.estimators.gyro._estimator import ObserverWithGyro

__all__ = ["ObserverWithGyro"]
