"""`attbench experiment`: timed steps with a verdict."""

from service.lab.experiment._dispersion import dispersed, run_dispersed
from service.lab.experiment._file import Experiment, check_steps, load_experiment, twin_config
from service.lab.experiment._junit import PLACES, describe, is_junit, junit_xml
from service.lab.experiment._run import ExperimentRun, Verdict

__all__ = [
    "PLACES",
    "Experiment",
    "ExperimentRun",
    "Verdict",
    "check_steps",
    "describe",
    "dispersed",
    "is_junit",
    "junit_xml",
    "load_experiment",
    "run_dispersed",
    "twin_config",
]
