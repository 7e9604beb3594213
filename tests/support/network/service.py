"""The whole service as a user runs it, on free ports, with its files in a scratch folder."""

import signal
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import psutil
import tomlkit

from tests.support.tools import ATTBENCH, free_port, wait_for


class Service:
    def __init__(self, folder, config="air-bearing", *arguments, env=None, command=(ATTBENCH,)):
        """`config` is a profile name, a path or a `Config`. `arguments` follow ours, so they win."""
        self.folder = Path(folder)
        if not isinstance(config, str | Path):
            table = config.model_dump(mode="json", exclude_unset=True, exclude_none=True)
            (config := self.folder / "rig.toml").write_text(tomlkit.dumps(table))
        self.port, self.mqtt_port = free_port(), free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self._log = self.folder / f"output-{self.port}.txt"
        ports = ["--set", f"http.port={self.port}", "--set", f"mqtt.port={self.mqtt_port}"]
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                [*command, "run", str(config), *ports, *arguments],
                cwd=self.folder,
                env=env,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
            )
        token = (env or {}).get("ATTBENCH_TOKEN")
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        self.api = httpx.Client(base_url=f"{self.url}/api/v1", headers=headers, timeout=30, trust_env=False)

    @property
    def output(self):
        return self._log.read_text()

    def status(self):
        assert self.process.poll() is None, self.output
        return self.api.get("/status").json()

    def telemetry(self):
        return self.api.get("/telemetry").json()

    def wait_for_state(self, *states):
        status = None

        def reached():
            nonlocal status
            with suppress(httpx.TransportError):
                status = self.status()
            return status and status.get("state") in states

        try:
            wait_for(reached, timeout=60, interval=0.1)
        except AssertionError:
            raise AssertionError(f"never reached {states}: {status}\n{self.output}") from None
        return status

    def arm(self):
        """Reset if need be, and arm as soon as the checks allow."""
        reply = None

        def armed():
            nonlocal reply
            self.api.post("/reset")
            reply = self.api.post("/arm")
            return reply.status_code == 200

        self.wait_for_state("disarmed", "fault", "armed")
        try:
            wait_for(armed, timeout=60, interval=0.25)
        except AssertionError:
            raise AssertionError(f"could not arm: {reply.text}") from None

    def children(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def close(self):
        self.api.close()
        if self.process.poll() is None:
            self.process.send_signal(signal.SIGCONT)
            self.process.terminate()
        try:
            self.process.wait(20)
        finally:
            self.process.kill()
            self.process.wait()


@contextmanager
def running_service(folder, config="air-bearing", *arguments, **options):
    """A `Service` that has finished starting."""
    service = Service(folder, config, *arguments, **options)
    try:
        service.wait_for_state("disarmed", "armed", "fault")
        yield service
    finally:
        service.close()
