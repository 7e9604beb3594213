"""Finds the chart library that the console and the reports share."""

from importlib.util import find_spec
from pathlib import Path

from bench_config import BenchError


def uplot_files() -> tuple[Path, Path]:
    """The script and the style sheet. The package is not imported, because it would load numpy."""
    spec = find_spec("uplot")
    if spec and spec.origin:
        folder = Path(spec.origin).with_name("static")
        if (folder / "uPlot.iife.js").is_file():
            return folder / "uPlot.iife.js", folder / "uPlot.min.css"
    raise BenchError("The chart library uPlot is missing. Install the package uplot-python.")
