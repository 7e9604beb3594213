"""The commands that make or read results."""

from service.cli.results._experiment import experiment
from service.cli.results._export import export
from service.cli.results._replay import replay
from service.cli.results._report import report
from service.cli.results._simulate import simulate

__all__ = ["experiment", "export", "replay", "report", "simulate"]
