import json
import re
import subprocess
import sys
import tomllib

import pytest

from bench_config.loading import load_config
from tests.support.network.deploy import SERVICES, environment, interpolate, make_secrets, read_env
from tests.support.tools import ROOT

DOCKERFILE = (ROOT / "Dockerfile").read_text()


def test_both_files_follow_the_compose_schema():
    files = [ROOT / "docker-compose.yml", ROOT / "deploy/compose.hardware.yml"]
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", *files]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_images_and_the_plugin_name_an_exact_release():
    images = [service["image"] for service in SERVICES.values() if "build" not in service]
    images += re.findall(r"^FROM (\S+)", DOCKERFILE, re.MULTILINE)
    images.append(SERVICES["grafana"]["environment"]["GF_PLUGINS_PREINSTALL_SYNC"])
    assert len(images) == 5
    assert all(re.search(r"[:@]\d+\.\d+\.\d+(-|$)", image) for image in images), images


def test_the_plugin_is_one_that_streams_on_this_grafana():
    grafana = SERVICES["grafana"]
    major = int(re.search(r":(\d+)", grafana["image"])[1])
    plugin = grafana["environment"]["GF_PLUGINS_PREINSTALL_SYNC"].partition("@")[2]
    assert major >= 13 or tuple(map(int, plugin.split("."))) <= (1, 3, 3)


@pytest.mark.parametrize("name", SERVICES)
def test_each_service_is_checked_unprivileged_and_on_loopback(name):
    service = SERVICES[name]
    built = "build" in service
    user = re.findall(r"^USER (\S+)", DOCKERFILE, re.MULTILINE)[-1] if built else service["user"]
    assert int(user.split(":")[0]) > 0
    assert "\nHEALTHCHECK " in DOCKERFILE if built else service["healthcheck"]["test"]
    assert all(port.startswith("127.0.0.1:") for port in service["ports"])
    assert service["cap_drop"] == ["ALL"]
    assert all((ROOT / mount.split(":")[0]).is_dir() for mount in service["volumes"] if mount[0] == ".")


@pytest.mark.parametrize("name", SERVICES)
def test_no_secret_has_a_default(name):
    variables = SERVICES[name]["environment"]
    secrets = [text for key, text in variables.items() if re.search("PASSWORD|TOKEN|SECRET|ACCOUNTS", key)]
    assert secrets
    assert all(re.fullmatch(r"\$\{\w+:\?[^}]+\}", text) for text in secrets)


def test_the_build_is_given_what_the_wheel_needs_and_nothing_else():
    rules = [line for line in (ROOT / ".dockerignore").read_text().splitlines() if not line.startswith("#")]
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needed = {
        *project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"],
        project["project"]["readme"],
    }
    assert rules[0] == "*"
    assert {rule[1:] for rule in rules if rule[0] == "!"} == needed | {"pyproject.toml", "constraints.txt"}


@pytest.mark.parametrize("rig", ["table", "7"])
def test_the_command_loads_as_a_config_that_neither_arms_nor_obeys_the_broker(tmp_path, rig):
    make_secrets(tmp_path, rig)
    _, profile, *flags = (interpolate(word, read_env(tmp_path)) for word in SERVICES["attbench"]["command"])
    assert all(flag.startswith("--set=") for flag in flags)
    config = load_config(profile, [flag.removeprefix("--set=") for flag in flags])
    assert (config.name, config.mqtt.username) == (rig, rig)
    assert config.mqtt.host in SERVICES
    assert not config.mqtt.obeys_commands


def test_the_script_makes_every_secret_private_and_different(tmp_path):
    result = make_secrets(tmp_path, "table", "gimbal")
    env = read_env(tmp_path)
    assert all(environment(name, env) for name in SERVICES)
    assert (tmp_path / ".env").stat().st_mode & 0o777 == 0o600
    assert f"table:{env.pop('ATTBENCH_MQTT_PASSWORD')}," in env["RIG_MQTT_ACCOUNTS"]
    secrets = re.findall(r"\b[0-9a-f]{48}\b", json.dumps(env))
    assert len(set(secrets)) == len(secrets) == 7
    assert not any(secret in result.stdout + result.stderr for secret in secrets)


def test_adding_a_rig_keeps_the_old_secrets_and_other_lines(tmp_path):
    make_secrets(tmp_path, "table")
    with (tmp_path / ".env").open("a") as file:
        file.write("ATTBENCH_FOLDER=./my rig *")
    before = read_env(tmp_path)
    make_secrets(tmp_path, "tab", "table")
    after = read_env(tmp_path)
    assert after.pop("RIG_MQTT_ACCOUNTS").startswith(before.pop("RIG_MQTT_ACCOUNTS") + ",tab:")
    assert after == before | {"RIG_NAMES": "table,tab"}


@pytest.mark.parametrize("name", ["", "a/b", "a#", "a b", "a:b", "--help", "viewer", "x" * 65])
def test_a_name_that_would_break_topics_or_accounts_is_refused(tmp_path, name):
    result = make_secrets(tmp_path, name)
    assert result.returncode == 2
    assert "name" in result.stderr
    assert not list(tmp_path.glob(".env*"))
