"""The shipped Mosquitto settings, on this machine's Mosquitto."""

import asyncio
import json
import os
import re
import subprocess
import sys
from types import SimpleNamespace

import aiomqtt
import pytest

from tests.support.network.deploy import (
    SERVICES,
    environment,
    interpolate,
    make_secrets,
    read_env,
    shipped_broker,
)
from tests.support.network.service import running_service
from tests.support.tools import ROOT, wait_for


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stack")
    make_secrets(folder, "table", "left", "right")
    env = read_env(folder)
    passwords = dict(account.split(":") for account in env["RIG_MQTT_ACCOUNTS"].split(","))
    passwords |= {"operator": env["OPERATOR_MQTT_PASSWORD"], "viewer": env["VIEWER_MQTT_PASSWORD"]}
    with shipped_broker(folder) as port:

        def client(user, password=None):
            return aiomqtt.Client("127.0.0.1", port, username=user, password=password or passwords.get(user))

        yield SimpleNamespace(folder=folder, env=env, port=port, client=client, passwords=passwords)


async def heard_until_end(client):
    heard = []
    async for message in client.messages:
        if message.payload == b"end":
            break
        heard.append((str(message.topic), message.payload.decode()))
    return heard


@pytest.mark.parametrize(("user", "password"), [(None, None), ("left", "wrong"), ("nobody", "wrong")])
async def test_nobody_gets_in_without_a_password(stack, user, password):
    with pytest.raises(aiomqtt.MqttError, match="Not authorized"):
        async with stack.client(user, password):
            pass


def test_only_hashes_are_stored(stack):
    stored = (stack.folder / "broker/passwords").read_text()
    assert len(stored.splitlines()) == 5
    assert not any(password in stored for password in stack.passwords.values())


async def test_each_account_writes_only_its_own_topics(stack):
    topics = ["left/telemetry", "left/command", "right/status", "viewer/status", "operator/status"]
    async with stack.client("viewer") as viewer:
        await viewer.subscribe([(f"attbench/{topic}", 0) for topic in topics])
        for user in ("left", "right", "viewer", "operator"):
            async with stack.client(user) as client:
                for topic in topics:
                    await client.publish(f"attbench/{topic}", user, qos=1)
        async with stack.client("left") as client:
            await client.publish("attbench/left/telemetry", "end", qos=1)
        assert await heard_until_end(viewer) == [
            ("attbench/left/telemetry", "left"),
            ("attbench/right/status", "right"),
            ("attbench/left/command", "operator"),
        ]


async def test_a_rig_hears_only_its_own_commands(stack):
    async with stack.client("left") as left, stack.client("right") as right, stack.client("operator") as boss:
        await left.subscribe("#")
        await right.publish("attbench/right/telemetry", "private", qos=1)
        for rig, text in [("right", "theirs"), ("left", "mine"), ("left", "end")]:
            await boss.publish(f"attbench/{rig}/command", text, qos=1)
        assert await heard_until_end(left) == [("attbench/left/command", "mine")]


def test_the_brokers_health_check_passes_only_with_its_login(stack):
    check = [*SERVICES["mosquitto"]["healthcheck"]["test"][1:], "-h", "127.0.0.1", "-p", str(stack.port)]
    assert subprocess.run(check, cwd=stack.folder / "broker", capture_output=True).returncode == 0
    assert subprocess.run(check, cwd=stack.folder, capture_output=True).returncode != 0


async def test_the_containers_command_joins_the_broker_and_is_healthy(stack, tmp_path):
    env = stack.env | {"ATTBENCH_MQTT_COMMANDS": "true"}
    _, profile, *flags = (interpolate(word, env) for word in SERVICES["attbench"]["command"])
    flags = [flag for flag in flags if not re.search(r"\.(host|port)=", flag)]
    flags += ["--set=mqtt.host=127.0.0.1", f"--set=mqtt.port={stack.port}"]
    variables = os.environ | environment("attbench", env)
    with running_service(tmp_path, profile, *flags, env=variables) as service:
        check = json.loads(re.search(r'CMD (\["python".*)', (ROOT / "Dockerfile").read_text())[1])
        script = check[-1].replace("8000", str(service.port))
        wait_for(lambda: subprocess.run([sys.executable, *check[1:-1], script]).returncode == 0)
        wait_for(lambda: service.status()["mqtt"]["connected"])
        async with stack.client("operator") as operator, asyncio.timeout(60):
            await operator.subscribe([("attbench/table/reply", 0), ("attbench/table/telemetry", 0)])
            await anext(operator.messages)
            await operator.publish("attbench/table/command", json.dumps({"id": "1", "action": "stop"}))
            async for message in operator.messages:
                if message.topic.matches("attbench/table/reply"):
                    break
        assert json.loads(message.payload)["ok"]
        assert service.status()["state"] == "fault"
