"""The Compose stack without Docker: its files in a scratch folder, and its broker on loopback."""

import os
import re
import shutil
import socket
import subprocess
from contextlib import contextmanager

import yaml

from tests.support.tools import ROOT, free_port, require, wait_for

COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
SERVICES = COMPOSE["services"]


def make_secrets(folder, *rigs):
    shutil.copytree(ROOT / "deploy", folder / "deploy", dirs_exist_ok=True)
    return subprocess.run([folder / "deploy/make-secrets.sh", *rigs], capture_output=True, text=True)


def read_env(folder):
    return dict(line.split("=", 1) for line in (folder / ".env").read_text().splitlines() if "=" in line)


def interpolate(text, env):
    """Compose's ${NAME:-default} and ${NAME:?message}."""

    def value(match):
        name, mode, rest = match.groups()
        return env[name] if mode == "?" else env.get(name, rest)

    return re.sub(r"\$\{(\w+):([-?])([^}]*)\}", value, text)


def environment(service, env):
    """What the container would see, and no other secret."""
    variables = {key: interpolate(text, env) for key, text in SERVICES[service]["environment"].items()}
    return variables | {"PATH": os.environ["PATH"] + os.pathsep + "/usr/sbin"}


@contextmanager
def shipped_broker(folder):
    """The port of a broker started by the shipped script. Only its listener and its user differ."""
    require("mosquitto")
    port, work = free_port(), folder / "broker"
    work.mkdir()
    settings = folder / "deploy/mosquitto/mosquitto.conf"
    text = settings.read_text().replace("listener 1883", f"listener {port} 127.0.0.1")
    # Mosquitto reads this line only as root, when it would otherwise change to an account of its own.
    settings.write_text(text + "user root\n")
    command = ["sh", settings.with_name("start.sh")]
    variables = environment("mosquitto", read_env(folder))
    with subprocess.Popen(command, cwd=work, env=variables, stdout=subprocess.DEVNULL) as broker:

        def listening():
            assert broker.poll() is None
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", port)) == 0

        try:
            wait_for(listening)
            yield port
        finally:
            broker.terminate()
