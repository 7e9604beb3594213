"""Random interleavings of REST, MQTT, experiments, stalls and halts, against a model of what was sent.

The model knows only when each command left its sender and whether it was accepted. An experiment's steps
count as sent when it started. `ATTBENCH_SEEDS=100` runs more seeds.
"""

import os
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from math import inf

import pytest

from bench_config import BenchError
from bench_config.validation import validate
from service.lab.backends.remote import service_backend
from service.lab.experiment._file import Experiment
from service.lab.experiment._run import ExperimentRun
from tests.support.network.api import TIMEOUT, Mosquitto, Watcher, serving
from tests.support.network.stalls import LONG_SECONDS, open_connection, post, suspended
from tests.support.tools import wait_for

ROUNDS = 12
STEPS = [(0, "stop"), (0.06, "reset"), (0.06, "arm"), (0.12, "disarm"), (0.18, "arm")]
EXPERIMENT = {"duration": 0.24, "steps": [{"at": at, "action": action} for at, action in STEPS]}


@dataclass
class Sent:
    action: str
    at: float
    accepted: bool = True
    answered: float = inf


def violations(sent, torque_times):
    """The halts that torque followed without the commands that may end them, sent later and in time."""

    def was_sent(action, after, before):
        return any(each.action == action and each.accepted and after < each.at < before for each in sent)

    needs = {"stop": ("reset", "arm"), "disarm": ("arm",)}
    return [
        halt
        for halt in sent
        if (first := min((each for each in torque_times if each > halt.answered), default=None))
        and not all(was_sent(action, halt.at, first) for action in needs.get(halt.action, ()))
    ]


class Operators:
    def __init__(self, served, broker, watcher, pool):
        self.served, self.broker, self.watcher, self.pool = served, broker, watcher, pool
        self.sent, self.waiting, self.stalls, self.spare = [], [], {}, []
        self.experiment = None

    def send(self, way, action):
        self.sent.append(sent := Sent(action, time.monotonic()))
        if way == "rest":
            answer = post(self.served.config.http.port, action, self.spare.pop() if self.spare else None)
        else:
            identity = self.watcher.send(action)
            answer = lambda: self.watcher.first("reply", id=identity)  # noqa: E731

        def note_answer():
            sent.accepted, sent.answered = answer()["ok"], time.monotonic()

        self.waiting.append(future := self.pool.submit(note_answer))
        return future

    def can_answer(self, way):
        return "service" not in self.stalls and (way == "rest" or "broker" not in self.stalls)

    def start_experiment(self):
        if self.can_answer("rest") and (self.experiment is None or self.experiment.done()):
            with suppress(BenchError), ExitStack() as stack:  # it refuses an armed rig
                backend = stack.enter_context(service_backend(self.served.url))
                self.sent += [Sent(action, time.monotonic()) for action in ("reset", "arm")]
                run, rest = ExperimentRun(validate(Experiment, EXPERIMENT), backend), stack.pop_all()
                self.experiment = self.pool.submit(lambda: (run.run(), rest.close()))
                self.waiting.append(self.experiment)

    def toggle_stall(self, what):
        if stall := self.stalls.pop(what, None):
            stall.close()
            return
        self.stalls[what] = stall = ExitStack()
        stall.enter_context(suspended(self.broker.process.pid) if what == "broker" else self.paused())

    @contextmanager
    def paused(self):
        self.spare.append(open_connection(self.served.config.http.port))
        began, ended = threading.Event(), threading.Event()
        self.waiting.append(self.pool.submit(self.served.call, lambda: began.set() or ended.wait(TIMEOUT)))
        began.wait(TIMEOUT)
        try:
            yield
        finally:
            ended.set()

    def finish(self):
        for what in list(self.stalls):
            self.toggle_stall(what)
        for future in self.waiting:
            future.result(TIMEOUT)
        for connection in self.spare:
            connection.close()


def play(operators, rng):
    """In each round, some stalls are in force while somebody tries to start the rig and somebody halts it."""
    long_round = rng.randrange(ROUNDS)
    for number in range(ROUNDS):
        if rng.random() < 0.25:
            operators.start_experiment()
            time.sleep(rng.uniform(0.0, 0.2))
        stalls = rng.choice([[], ["broker"], ["broker"], ["service"], ["broker", "service"]])
        for what in stalls:
            operators.toggle_stall(what)
        starts, halts = [["reset", "arm"], ["reset", "arm"], ["arm"]], [["stop"], ["disarm"]]
        before, after = (
            rng.choices(starts + halts, k=count) for count in (rng.randrange(3), rng.random() < 0.3)
        )
        for actions in [*before, starts[0], rng.choice(halts), *after]:
            way = rng.choice(["rest", "mqtt"])
            for action in actions:
                answer = operators.send(way, action)
                if rng.random() < 0.7 and operators.can_answer(way):
                    answer.result(TIMEOUT)
        if stalls and number == long_round:
            time.sleep(LONG_SECONDS)
        for what in rng.sample(stalls, len(stalls)):
            time.sleep(rng.uniform(0.0, 0.05))
            operators.toggle_stall(what)
        if rng.random() < 0.8:
            wait(operators.waiting, TIMEOUT)
            time.sleep(0.05)


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("broker")) as broker:
        yield broker


@pytest.fixture(scope="module")
def served(broker):
    mqtt = {"port": broker.port, "allow_commands": True}
    with serving({"name": "table", "mqtt": mqtt, "loop": {"rate_hz": 50}}) as served:
        yield served


@pytest.mark.parametrize("seed", range(int(os.environ.get("ATTBENCH_SEEDS", "3"))))
def test_torque_never_follows_a_stop_without_a_reset_and_an_arm_sent_after_it(rig, broker, seed):
    torque_times = []

    def on_sample(sample):
        if any(sample[f"motor_{motor}_torque"] for motor in range(3)):
            torque_times.append(time.monotonic())

    wait_for(lambda: rig.status()["mqtt"]["hearing"])
    unsubscribe = rig.call(rig.tick.subscribe, on_sample)
    with Watcher(broker.port, "table", ["reply"]) as watcher, ThreadPoolExecutor(10 * ROUNDS) as pool:
        operators = Operators(rig, broker, watcher, pool)
        try:
            play(operators, random.Random(seed))
        finally:
            operators.finish()
        # Refusing everything would be safe too.
        for action in ("stop", "reset", "arm"):
            operators.send("rest", action).result(TIMEOUT)
        wait_for(lambda: torque_times and torque_times[-1] > operators.sent[-1].at)
    rig.call(unsubscribe)
    assert all(each.accepted for each in operators.sent if each.action in ("stop", "disarm"))
    assert violations(operators.sent, torque_times) == []
