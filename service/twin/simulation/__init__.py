"""The pipeline against the twin, on a fake clock."""

from service.twin.simulation._flight import Watcher, run_flight
from service.twin.simulation._manoeuvres import Json, fitted, tour
from service.twin.simulation._score import Rms, Score
from service.twin.simulation._simulation import Simulation

__all__ = ["Json", "Rms", "Score", "Simulation", "Watcher", "fitted", "run_flight", "tour"]
