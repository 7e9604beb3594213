"""The worker process: one line of JSON in, one out. The first line is the config."""

import json
import os
import select
import signal
import socket
import sys
import threading
import time
from typing import Any

from bench_config import BenchError, with_place
from bench_config.models import BUILT_IN_CONTROLLER, Config, Control
from bench_config.validation import InvalidValuesError, validate
from service.api.codec import encode
from service.control.plugins import control_schema, resolve_control
from service.control.references import parse_reference
from service.twin.preflight import predict

# The service kills a hung worker sooner. This is for one that holds the GIL after the service has died.
_ORPHAN_CPU_SECONDS = 10.0
# Long enough to stay out of the service's start.
_IDLE_SECONDS = 3.0
# What `_slowness` takes on a desktop computer, for which the time limits are set.
_DESKTOP_SECONDS = 0.075


def _answer(config: Config, job: str, table: dict[str, Any], reference: object = None) -> dict[str, Any]:
    try:
        control = resolve_control(validate(Control, table), config.control)
        if job == "schema":
            return {"schema": control_schema(control)}
        return {"prediction": predict(config, control, parse_reference(reference) if reference else None)}
    except InvalidValuesError as error:
        return {"problems": error.problems}
    except BenchError as error:
        return {"reason": str(error)}
    except Exception as error:
        return {"reason": f"These values fail on the twin with {with_place(error)}. Try less extreme ones."}


def _slowness() -> int:
    """How many times slower this processor is. A flight on a Raspberry Pi must not pass for a hang."""
    began = time.thread_time()
    sum(number * 0.5 for number in range(1_000_000))
    return max(1, int((time.thread_time() - began) / _DESKTOP_SECONDS))


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


def main() -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    config, cold, slowness = None, True, _slowness()
    with socket.socket(fileno=int(sys.argv[1])) as connection, connection.makefile("rb") as lines:
        for line in lines:
            signal.setitimer(signal.ITIMER_PROF, slowness * _ORPHAN_CPU_SECONDS)
            if config is None:
                config = validate(Config, json.loads(line))
                # Loads the plug-in, which may take longer than a flight is allowed to.
                answer = _answer(config, "schema", config.control.model_dump(mode="json"))
                answer["slowness"] = slowness
            else:
                answer = _answer(config, *json.loads(line))
            connection.sendall(encode(answer) + b"\n")
            if cold and not select.select([connection], [], [], _IDLE_SECONDS)[0]:
                # A refusal is measured against this flight, so have it ready. A plug-in runs only when asked.
                cold = False
                if config.control.controller == BUILT_IN_CONTROLLER:
                    _answer(config, "fly", config.control.model_dump(mode="json"))


if __name__ == "__main__":
    try:
        main()
    except ConnectionError:
        os._exit(0)
