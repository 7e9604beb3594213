import json
import re
import subprocess

import pytest
import yaml

from bench_config.loading import load_config
from service.loop.core import STATE_CODES
from service.loop.telemetry import columns
from tests.support.network.deploy import SERVICES, environment, make_secrets, read_env
from tests.support.tools import ROOT

FOLDER = ROOT / "deploy/grafana"
PANELS = json.loads((FOLDER / "attbench.json").read_text())["panels"]
(SOURCE,) = yaml.safe_load((FOLDER / "provisioning/datasources/mqtt.yml").read_text())["datasources"]


@pytest.mark.parametrize("panel", PANELS, ids=lambda panel: panel["title"])
def test_every_field_is_a_number_in_the_telemetry_and_has_its_unit(panel):
    known = [column for rig in ("air-bearing", "gimbal") for column in columns(load_config(rig))]
    pattern = panel["transformations"][0]["options"]["include"]["pattern"]
    time, *fields = re.fullmatch(r"/\^\((.*)\)\$/", pattern)[1].split("|")
    unit = panel["fieldConfig"]["defaults"].get("unit", "").removeprefix("suffix: ")
    assert time == "Time"
    assert fields
    for field in fields:
        matches = [column for column in known if re.fullmatch(field, column.key)]
        assert {column.unit for column in matches} == {{"degree": "°", "rotrpm": "rpm"}.get(unit, unit)}, (
            field
        )
        assert all(column.json_type in ("number", "integer") for column in matches)
    assert panel["datasource"] == {"type": SOURCE["type"], "uid": SOURCE["uid"]}
    assert panel["targets"][0]["topic"] in ("attbench/$rig/telemetry", "attbench/$rig/status")


def test_every_state_is_named():
    (mapping,) = PANELS[0]["fieldConfig"]["defaults"]["mappings"]
    names = {int(code): option["text"] for code, option in mapping["options"].items()}
    assert names == {code: state.value for state, code in STATE_CODES.items()} | {-1: "offline"}


def test_the_menu_lists_the_rigs_that_have_accounts(tmp_path):
    make_secrets(tmp_path, "table", "gimbal-2.b")
    variables = environment("grafana", read_env(tmp_path))
    subprocess.run(["sh", FOLDER / "start.sh", tmp_path / "made", "true"], env=variables, check=True)
    (menu,) = json.loads((tmp_path / "made/attbench.json").read_text())["templating"]["list"]
    assert (menu["name"], menu["query"]) == ("rig", "table,gimbal-2.b")
    assert SOURCE["secureJsonData"]["password"].removeprefix("$") in variables


def test_grafana_looks_where_the_dashboard_is_written():
    (provider,) = yaml.safe_load((FOLDER / "provisioning/dashboards/attbench.yml").read_text())["providers"]
    assert provider["options"]["path"] == SERVICES["grafana"]["entrypoint"][2]
