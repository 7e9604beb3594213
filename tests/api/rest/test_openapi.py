import re
import subprocess
import sys

import pytest
import schemathesis
from hypothesis import HealthCheck, given, settings
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from service.api import limits
from service.loop.core import OPERATOR_ACTIONS
from tests.support.network.api import TIMEOUT, serving
from tests.support.tools import ROOT, wait_for

CHECKS = [not_a_server_error, status_code_conformance, content_type_conformance, response_schema_conformance]
MANUAL = ROOT / "docs/api.md"


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recordings")
    (folder / "run.mcap").write_bytes(b"\x89MCAP0\r\n")
    with serving({"recording": {"folder": str(folder)}}) as served:
        yield served


@pytest.fixture(scope="module")
def document(served):
    return served.api.get(f"{served.url}/openapi.json").json()


def test_schemathesis_finds_no_server_error_and_no_reply_outside_the_schema(rig, document, monkeypatch):
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setattr("service.api.running_rig._LIVE_SECONDS", TIMEOUT)
    schema = schemathesis.openapi.from_dict(document)
    schema.validate()
    for result in schema.get_all_operations():
        operation = result.ok()
        takes_input = operation.body or operation.query
        for mode in GenerationMode if takes_input else [GenerationMode.POSITIVE]:

            @settings(max_examples=6, suppress_health_check=list(HealthCheck))
            @given(case=operation.as_strategy(generation_mode=mode))
            def probe(case):
                case.call_and_validate(base_url=rig.url, checks=CHECKS, timeout=TIMEOUT)

            probe()


def test_the_examples_in_the_document_are_accepted(rig, document):
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            if "requestBody" in operation:
                example = operation["requestBody"]["content"]["application/json"]["example"]
                assert rig.api.request(method, rig.url + path, json=example).status_code == 200
    assert len(rig.tick.commands) == 4


def objects_in(value):
    if isinstance(value, dict):
        yield value
    if isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from objects_in(inner)


def test_the_document_has_nothing_that_makes_openapi_python_client_drop_a_model(document):
    """The generator itself cannot be installed beside our version of httpx."""
    schemas = document["components"]["schemas"]
    titles = [schema.get("title", name) for name, schema in schemas.items()]
    assert [title for title in titles if titles.count(title) > 1] == []
    for schema in objects_in(document):
        assert not any("anyOf" in choice for choice in schema.get("anyOf", ())), schema
        assert schema.get("type") != "array" or {"items", "prefixItems"} & set(schema), schema


def test_the_docs_page_needs_no_internet(rig):
    addresses = re.findall(r'(?:src|href)="([^"]+)"', rig.api.get(f"{rig.url}/docs").text)
    assert len(addresses) == 3
    assert all(address.startswith("/") for address in addresses)
    assert all(rig.api.head(rig.url + address).status_code == 200 for address in addresses)


def test_the_manuals_script_runs(rig):
    (script,) = re.findall(r"```python\n(.*?)```", MANUAL.read_text(), re.DOTALL)
    command = [sys.executable, "-c", script.replace(":8000", f":{rig.config.http.port}")]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env={"NO_PROXY": "*"}) as process:
        wait_for(lambda: rig.run_ticks(20) or process.poll() is not None, TIMEOUT)
        assert process.returncode == 0
        assert float(process.stdout.read().split()[-1]) == pytest.approx(20, abs=1)
    assert [command.action for command in rig.tick.commands] == ["arm", "set_reference", "disarm"]


def test_the_manual_lists_exactly_the_routes_of_the_document(document):
    listed = re.findall(r"^\| `(GET|PUT|POST|PATCH) (\S+)` ", MANUAL.read_text(), re.MULTILINE)
    routes = [(method.upper(), path) for path, methods in document["paths"].items() for method in methods]
    assert sorted(listed) == sorted(routes)


def test_the_manual_names_every_action_and_states_every_limit():
    text = MANUAL.read_text()
    assert [action for action in OPERATOR_ACTIONS if f"`{action}`" not in text] == []
    rows = [
        f"| REST body, MQTT command | {limits.BODY_BYTES >> 10} KiB |",
        f"| Time to send a body | {limits.BODY_SECONDS} s |",
        f"| JSON nesting | {limits.NESTING} levels |",
        f"| {limits.COMMANDS_PER_SECOND} a second, in bursts of up to {limits.COMMAND_BURST} |",
        f"| Wait in the MQTT queue | {limits.COMMAND_WAIT_SECONDS} s |",
        f"| Parameter changes waiting | {limits.WAITING_PATCHES} |",
        f"| Trial on the twin | {limits.PREFLIGHT_SECONDS} s |",
        f"| Stream clients | {limits.STREAM_CLIENTS} |",
        f"| Events kept | {limits.KEPT_EVENTS} |",
        f"| Embedded broker: packet | {limits.BROKER_PACKET_BYTES >> 20} MiB |",
        f"| Embedded broker: unread data per client | {limits.BROKER_BACKLOG_BYTES >> 20} MiB |",
    ]
    assert [row for row in rows if row not in text] == []
