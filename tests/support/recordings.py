"""Recordings of the simulator."""

from bench_config.loading import load_config
from service.loop.core import Command
from service.records.mcap import Recorder, Recording
from service.twin.simulation import Simulation

EPOCH = 1.8e9
SLEW = [Command("arm"), Command("set_reference", {"kind": "slew", "euler_deg": [5, 0, 40]})]


def record(path, script=(*SLEW, 1.0), overrides=(), profile="air-bearing", keep=lambda sample: True):
    """`script` holds commands, seconds to run, and functions of the simulation. It starts once ready."""
    config = load_config(profile, overrides)
    simulation, problems = Simulation(config, epoch=EPOCH), []
    pipeline = simulation.pipeline
    recorder = Recorder(config, problems.append, path, source="simulation", blocking=True)

    def step():
        simulation.step()
        if keep(sample := pipeline.sample()):
            recorder.add_sample(sample)
            recorder.add_truth(simulation.truth())
        for event in pipeline.take_events():
            recorder.add_event(event)

    try:
        while pipeline.state == "starting":
            step()
        for item in script:
            if isinstance(item, Command):
                pipeline.apply(item)
            elif callable(item):
                item(simulation)
            else:
                for _ in range(round(item * config.loop.rate_hz)):
                    step()
    finally:
        recorder.close()
    assert not problems
    return path


def messages(path, kind):
    return [message for its_kind, message in Recording(path).messages() if its_kind == kind]


def tuned(**changes):
    """A script item that changes parameters."""

    def apply(simulation):
        control = simulation.pipeline.parameters.model_dump(mode="json") | changes
        simulation.pipeline.apply(Command("set_parameters", control, "test"))

    return apply
