"""What bad clients and a bad broker cost the service, and how long safe tuning takes."""

import signal
import statistics
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import psutil

from tests.support.network.api import Mosquitto, deaf_client
from tests.support.network.service import running_service
from tests.support.tools import wait_for

PHASE_SECONDS = 20.0
# The service keeps ten seconds of tick timings, which must be full before memory is compared.
WARM_UP_SECONDS = 12.0


def main():
    with tempfile.TemporaryDirectory() as folder, Mosquitto(Path(folder)) as broker, ExitStack() as clients:
        settings = (
            "mqtt.host=127.0.0.1",
            f"mqtt.port={broker.port}",
            "mqtt.rate_hz=200",
            "twin.transport=tcp",
        )
        with running_service(folder, "air-bearing", *(f"--set={item}" for item in settings)) as service:
            service.arm()
            time.sleep(WARM_UP_SECONDS)
            for name, phase in [
                ("nothing wrong", lambda: time.sleep(PHASE_SECONDS)),
                ("ten clients fill their buffers", lambda: stop_reading(service, clients)),
                ("and go on not reading", lambda: time.sleep(PHASE_SECONDS)),
                ("the broker stalls", lambda: stall(broker)),
                ("the broker restarts five times", lambda: restart(service, broker)),
            ]:
                report(service, name, phase)
            time_trials(service)


def report(service, name, phase):
    def figures():
        status = service.status()
        dropped = status["mqtt"]["dropped"] + status["stream"]["dropped"]
        return psutil.Process(service.process.pid).memory_info().rss, status["loop"]["missed"], dropped

    before = figures()
    phase()
    grown, missed, dropped = (after - earlier for earlier, after in zip(before, figures(), strict=True))
    status = service.status()
    print(
        f"{name:<32} memory {grown / 1e6:+.1f} MB (target: flat), {missed} ticks missed (target: as with "
        f"nothing wrong), {dropped} messages dropped, {status['stream']['clients']} clients,",
        status["state"],
        *(fault["name"] for fault in status["faults"]),
    )


def stop_reading(service, clients):
    for _ in range(10):
        clients.enter_context(deaf_client(service.port))
    time.sleep(5.0)


def stall(broker):
    broker.process.send_signal(signal.SIGSTOP)
    time.sleep(PHASE_SECONDS)
    broker.process.send_signal(signal.SIGCONT)


def restart(service, broker):
    for _ in range(5):
        wait_for(lambda: service.status()["mqtt"]["connected"])
        broker.kill()
        wait_for(lambda: not service.status()["mqtt"]["connected"])
        broker.start()
    wait_for(lambda: service.status()["mqtt"]["connected"])


def time_trials(service):
    for name, k_w in [("patches that pass", 0.6), ("patches that chatter", 600.0)]:
        patches = [{"k_w": k_w + 0.01 * number} for number in range(5)]
        replies = [service.api.patch("/parameters?dry_run=true", json=patch) for patch in patches]
        seconds = [reply.elapsed.total_seconds() for reply in replies]
        print(
            f"{name:<32} median {statistics.median(seconds):.2f} s, longest {max(seconds):.2f} s "
            f"(target: under 1 s), HTTP {sorted({reply.status_code for reply in replies})}"
        )


if __name__ == "__main__":
    main()
