"""The pipeline against the twin, on a fake clock."""

from service.twin.simulation._flight import Watcher, run_flight
from service.twin.simulation._manoeuvres import Json, fitted, tour
from service.twin.simulation._score import Rms, Score
from service.twin.simulation._simulation import Simulation
from service.twin.simulation._tour import SCORED_TOUR, HoldScore, fly_tour

__all__ = [
    "SCORED_TOUR",
    "HoldScore",
    "Json",
    "Rms",
    "Score",
    "Simulation",
    "Watcher",
    "fitted",
    "fly_tour",
    "run_flight",
    "tour",
]
