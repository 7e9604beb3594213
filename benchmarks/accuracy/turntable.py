"""How well the turntable holds after a quarter turn, on the twin, with and without its gyro."""

from statistics import median

from tests.support.flights import armed

SEEDS = range(100, 110)
QUARTER_TURN = {"kind": "hold", "euler_deg": [0, 0, 90]}


def main():
    print("True error from 10 s to 20 s: median RMS, worst RMS, worst moment")
    for name, overrides in (("As shipped", []), ("Gyro-free", ["control.use_gyro=false"])):
        flights = [armed(overrides, QUARTER_TURN, seed, "turntable").run(20) for seed in SEEDS]
        errors, peak = [flight.rms(10) for flight in flights], max(flight.peak(10) for flight in flights)
        print(f"| {name} | {median(errors):.2f}° | {max(errors):.2f}° | {peak:.2f}° |")


if __name__ == "__main__":
    main()
