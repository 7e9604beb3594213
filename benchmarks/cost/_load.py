"""Load for the timing benchmark, and the two loops that the tick is compared with. Each ends by itself."""

import asyncio
import subprocess
import sys
import time
from contextlib import contextmanager

import websockets

PERIOD = 0.005
STREAM_CLIENTS = 10


@contextmanager
def started(*command):
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.terminate()


def helper(name, *arguments):
    return started(sys.executable, "-m", __name__, name, *arguments)


def cyclictest(seconds, priority):
    policy = ["--priority", priority] if priority else ["--policy", "other"]
    timing = ["--interval", round(PERIOD * 1e6), "--duration", seconds, "--histogram", 100_000]
    return started("cyclictest", "--quiet", "--mlockall", "--default-system", *policy, *timing)


def cyclictest_lateness_us(process):
    rows = [line.split() for line in process.stdout if line[0].isdigit()]
    return [int(late) for late, count in rows for _ in range(int(count))]


async def _read_streams(url, seconds):
    async def read():
        async with websockets.connect(url, proxy=None) as stream:
            ends = time.monotonic() + float(seconds)
            while time.monotonic() < ends:
                await stream.recv()

    await asyncio.gather(*(read() for _ in range(STREAM_CLIENTS)))


async def _plain_loop(seconds):
    start, lateness = time.monotonic(), []
    while (due := start + (int((time.monotonic() - start) / PERIOD) + 1) * PERIOD) < start + float(seconds):
        await asyncio.sleep(due - time.monotonic())
        lateness.append(round((time.monotonic() - due) * 1e6))
    print(*lateness)


if __name__ == "__main__":
    asyncio.run({"streams": _read_streams, "plain": _plain_loop}[sys.argv[1]](*sys.argv[2:]))
