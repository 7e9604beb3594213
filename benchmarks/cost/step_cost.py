"""The cost of one estimate-and-control step, beside the numpy transcription and the QUEST of `ahrs`.

python -m benchmarks.cost.step_cost
"""

from time import thread_time

import numpy as np
from ahrs.filters import QUEST

from bench_config.loading import load_config
from service.control.law import Law
from service.control.signals import Drive, Measurement, Setpoint
from service.loop.core import Command
from service.maths import ZERO
from service.twin.simulation import Simulation
from tests.support.algorithm1 import DT, Algorithm1, as_product_inputs, section_v

ROUNDS, SECONDS = 9, 5.0


def literal_steps(inputs):
    law = Algorithm1()
    return lambda: [law.step(*step) for step in inputs]


def quest_steps(inputs):
    quest = QUEST()
    return lambda: [quest.estimate(accel, mag) for mag, accel, *_ in inputs]


def paper_steps(inputs):
    law = Law(load_config("paper"))
    law.arm()
    steps = [(Measurement(*v, None, 0.0), Setpoint(*s)) for v, s in map(as_product_inputs, inputs)]

    def run():
        torque = ZERO
        for measurement, setpoint in steps:
            torque = law.control(DT, law.estimate(DT, measurement, Drive(torque)), setpoint)

    return run


def recorded_steps(overrides):
    """The law's calls during a slew of the air-bearing table, to be made again on a new law."""
    config, calls = load_config("air-bearing", overrides), []
    simulation = Simulation(config)
    pipeline = simulation.pipeline

    def noting(name):
        method = getattr(pipeline._law, name)
        setattr(pipeline._law, name, lambda *arguments: calls.append((name, arguments)) or method(*arguments))

    for name in ("estimate", "control", "arm"):
        noting(name)
    calls.append(("set_sensor_rates", simulation.physics.rates))
    simulation.wait_until_ready()
    pipeline.apply(Command("set_reference", {"kind": "hold", "euler_deg": [10, 0, 90]}))
    pipeline.apply(Command("arm"))
    armed = len(calls)
    for _ in range(round(SECONDS / DT)):
        simulation.step()

    def prepare(_):
        law = Law(config)
        for name, arguments in calls[:armed]:
            getattr(law, name)(*arguments)
        timed = [(getattr(law, name), arguments) for name, arguments in calls[armed:]]

        def run():
            for method, arguments in timed:
                method(*arguments)

        return run

    return prepare


def main():
    inputs = [step for step, _, _ in section_v(Algorithm1(), SECONDS)]
    products = {
        "Algorithm 1": paper_steps,
        "full law, in a slew": recorded_steps([]),
        "full law, with the gyro": recorded_steps(["control.use_gyro=true"]),
        "kalman, with the gyro": recorded_steps(["control.use_gyro=true", "control.estimator=kalman"]),
    }
    rivals = {"numpy transcription": literal_steps, "ahrs QUEST alone": quest_steps}
    best = dict.fromkeys(rivals | products, np.inf)
    # Taking turns, and keeping the best round, leaves out what else the machine was doing.
    for _ in range(ROUNDS):
        for name, prepare in (rivals | products).items():
            run, began = prepare(inputs), thread_time()
            run()
            best[name] = min(best[name], (thread_time() - began) / len(inputs) * 1e6)
    literal, quest = (best[name] for name in rivals)
    for name in rivals:
        print(f"{name:24} {best[name]:6.1f} µs")
    for name in products:
        cost = best[name]
        print(
            f"{name:24} {cost:6.1f} µs   1/{literal / cost:.1f} of the transcription (target 1/6), "
            f"{cost / quest:.2f} of QUEST (target under 1)"
        )


if __name__ == "__main__":
    main()
