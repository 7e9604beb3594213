"""Coverage-guided fuzzing of everything that reads bytes from outside, with atheris.

Run as `python -m benchmarks.robustness.fuzz [SECONDS] [TARGET...]`. Targets run one at a time: log,
recording, config and protocols. An input that fails is kept in a temporary folder, whose name is printed.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

NAMES = ("log", "recording", "config", "protocols")
LONGEST_INPUT = {"log": 4000, "recording": 16000, "config": 3000, "protocols": 1500}
# Words that coverage cannot lead to, since they are matched inside C code.
WORDS = (
    "nan|inf|1e29|1e308|1e-300|-0|0,0,0|null|true|[]|{}|[[|99999999999999999999|"
    "time|gyro|mag|accel|qw| (g)| (deg/s)| (ns)| (T)|p,q,r|12:00:00.5| -> "
)


def fuzz(name: str, seconds: str, folder: str) -> None:
    import atheris

    with atheris.instrument_imports(include=["bench_config", "protocols", "service"]):
        from tests.support.fuzz_targets import TARGETS

    target, seeds = TARGETS[name]
    (corpus := Path(folder, "corpus")).mkdir()
    for number, seed in enumerate(seeds()):
        (corpus / str(number)).write_bytes(seed)
    (words := Path(folder, "words")).write_text("".join(f'"{word}"\n' for word in WORDS.split("|")))
    flags = [f"-max_total_time={seconds}", f"-max_len={LONGEST_INPUT[name]}", f"-dict={words}", "-timeout=30"]
    atheris.Setup([sys.argv[0], *flags, f"-artifact_prefix={folder}/", str(corpus)], target)
    atheris.Fuzz()


def main() -> None:
    seconds, *names = sys.argv[1:] or ["180"]
    if seconds == "--child":
        fuzz(*names)
        return
    if not seconds.isdigit() or not set(names) <= set(NAMES):
        sys.exit(__doc__)
    failed = False
    for name in names or NAMES:
        folder = tempfile.mkdtemp(prefix=f"fuzz-{name}-")
        # libFuzzer ends its process, so each target gets one.
        command = [sys.executable, "-m", "benchmarks.robustness.fuzz", "--child", name, seconds, folder]
        done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, errors="replace")
        if done.returncode == 0 and (runs := re.search(r"Done (\d+) runs", done.stdout)):
            print(f"{name}: {runs[1]} inputs in {seconds} s, and no failure (target none).")
            shutil.rmtree(folder)
        else:
            failed = True
            print(f"{name}: FAILED; the input is in {folder}.\n{done.stdout[-2500:]}")
    sys.exit(failed)


if __name__ == "__main__":
    main()
