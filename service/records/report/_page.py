"""Puts a report together as one file that needs nothing else."""

import json
from base64 import b64encode
from collections.abc import Sequence
from hashlib import sha256
from pathlib import Path

from bench_config import InputError
from service.records.mcap import Recording
from service.records.report._charts import chart_data
from service.records.report._markup import LETTERS, tag
from service.records.report._run import Run
from service.records.report._settings import settings
from service.records.report._tables import card, events, figures
from service.records.uplot import uplot_files

MOST_RUNS = len(LETTERS)


def open_runs(paths: Sequence[Path]) -> list[Recording]:
    """One recording for each run: a file named twice, or a later part of another, is not drawn again."""
    named = {path.resolve(): Recording(path) for path in paths}
    later = {part.resolve() for recording in named.values() for part in recording.paths[1:]}
    recordings = [recording for path, recording in named.items() if path not in later]
    if len(recordings) > MOST_RUNS:
        raise InputError(f"{len(recordings)} runs are too many to tell apart. Name at most {MOST_RUNS}.")
    return recordings


def page(runs: Sequence[Run]) -> str:
    library, library_style = (path.read_text("utf-8") for path in uplot_files())
    script = library + Path(__file__).with_name("page.js").read_text("utf-8")
    style = library_style + Path(__file__).with_name("page.css").read_text("utf-8")
    policy = f"default-src 'none'; script-src {_digest(script)}; style-src {_digest(style)}; base-uri 'none'"
    data = json.dumps(chart_data(runs), separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
{tag("title", ", ".join(run.config.recording.name or run.path.stem for run in runs), " · attbench report")}
<style>{style}</style>
</head>
<body>
<h1>attbench report</h1>
{tag("div", *(card(index, run) for index, run in enumerate(runs)), kind="cards")}
{tag("section", figures(runs), kind="card")}
{tag("section", *settings(runs), kind="card settings")}
<nav>
<span class="dim">Seconds from each run's first arming. Drag across a chart to zoom them all.</span>
<button id="armed">While armed</button><button id="whole">Whole recording</button>
</nav>
<noscript>The charts need JavaScript.</noscript>
<main></main>
{tag("section", *(events(index, run) for index, run in enumerate(runs)), kind="card")}
<script id="data" type="application/json">{data}</script>
<script type="module">{script}</script>
</body>
</html>
"""


def _digest(text: str) -> str:
    return f"'sha256-{b64encode(sha256(text.encode()).digest()).decode()}'"
