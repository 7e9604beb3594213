import csv
import io
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import loadmat

from bench_config import InputError
from service.loop.core import Command
from service.records.export import export, export_csv
from service.records.mcap import Recording
from service.records.spreadsheet import as_text
from tests.support.logs import as_text as log_text
from tests.support.logs import motion, written
from tests.support.recordings import SLEW, messages, record
from tests.support.tools import attbench

FORMULA = '=HYPERLINK("x");@SUM(1)\n+2'


def say_formula(simulation):
    simulation.pipeline._journal.announce("-kind", "warning", FORMULA, origin="\t=1+1")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return record(tmp_path_factory.mktemp("run") / "run.mcap", [*SLEW, say_formula, 1.0])


def rows_of(path):
    return list(csv.DictReader(io.StringIO(path.read_text())))


def test_every_sample_is_a_row_with_its_truth_and_nothing_is_rounded(run, tmp_path):
    export_csv(Recording(run), tmp_path / "run.csv")
    rows, samples, truths = rows_of(tmp_path / "run.csv"), messages(run, "sample"), messages(run, "truth")
    assert [float(row["torque_z"]) for row in rows] == [sample["torque_z"] for sample in samples]
    assert [float(row["true_q_z"]) for row in rows] == [truth["true_q_z"] for truth in truths]
    assert (rows[0]["desired_q_w"], rows[-1]["state"]) == ("", "armed")
    events = {row["kind"]: row for row in rows_of(tmp_path / "run.events.csv")}
    assert json.loads(events["reference"]["value"]) == SLEW[1].value
    assert events["'-kind"]["message"] == "'=HYPERLINK(\"x\");'@SUM(1) +2"
    assert events["'-kind"]["origin"] == "' =1+1"


def test_every_format_holds_every_message_of_a_stream(tmp_path):
    parquet = pytest.importorskip("pyarrow.parquet")
    message = Command("set_reference", {"kind": "stream", "euler_deg": [0, 0, 1]})
    path = record(tmp_path / "run.mcap", [Command("arm"), *[message, 0.02] * 4])
    counts = {export(Recording(path), tmp_path / f"run.{end}")["events"] for end in ("csv", "mat", "parquet")}
    kinds = [row["kind"] for row in rows_of(tmp_path / "run.events.csv")]
    assert (kinds.count("stream"), counts) == (3, {len(kinds)})
    assert list(loadmat(tmp_path / "run.mat", simplify_cells=True)["events"]["kind"]) == kinds
    assert parquet.read_table(tmp_path / "run.events.parquet")["kind"].to_pylist() == kinds


@given(st.text(' \t\r\n;,"=+-@＝a1'))
def test_no_text_starts_a_formula_under_either_list_separator(text):
    line = io.StringIO()
    csv.writer(line).writerow([1.5, as_text(text)])
    for separator in ",;":
        (cells,) = csv.reader(io.StringIO(line.getvalue()), delimiter=separator)
        assert not any(cell.lstrip().startswith(tuple("=+-@＝")) for cell in cells)


def test_files_are_replaced_only_on_request_and_a_recording_never(run, tmp_path):
    (events := tmp_path / "run.events.csv").write_text("mine")
    with pytest.raises(InputError, match="--force"):
        export_csv(Recording(run), tmp_path / "run.csv")
    assert list(tmp_path.iterdir()) == [events]
    assert export_csv(Recording(run), tmp_path / "run.csv", replace=True)["events"] == len(rows_of(events))
    with pytest.raises(InputError, match="is a recording"):
        export_csv(Recording(run), run, replace=True)


def test_the_commands_read_a_cut_file_and_the_export_replays_as_a_log(run, tmp_path):
    (cut := tmp_path / "cut.mcap").write_bytes(run.read_bytes()[: run.stat().st_size * 3 // 4])
    exported, replayed = attbench("export", cut), attbench("replay", cut, "--json")
    assert (exported.returncode, replayed.returncode) == (0, 0)
    assert "cut short" in exported.stderr
    result = json.loads(replayed.stdout)
    assert result["exact"] is True
    as_log = json.loads(attbench("replay", tmp_path / "cut.csv", "--json").stdout)
    assert as_log["samples"] == result["samples"] == len(rows_of(tmp_path / "cut.csv"))
    assert "'true_q_w'" in "".join(as_log["notes"])


def test_replay_says_what_it_inferred_and_keeps_a_files_text_off_the_terminal(tmp_path):
    log = written(tmp_path, log_text(motion().table) + "\x1b]0;title\x07\n")
    done = attbench("replay", log, "--output", tmp_path / "estimates.csv")
    assert "in rad/s, since" in done.stdout
    assert "\x1b" not in done.stdout
    assert len(rows_of(tmp_path / "estimates.csv")) == 200
    refused = attbench("replay", log, "--output", log, "--force")
    assert refused.returncode == 2
    assert "other than the input" in refused.stderr
