"""What `attbench.load` and the binary exports cost, on a recording that repeats ten armed seconds.

Run as `python -m benchmarks.cost.loading [MINUTES]`; the default is an hour.
"""

import sys
import tempfile
import time
from pathlib import Path

from mcap.reader import make_reader
from mcap.writer import Writer

import attbench
from benchmarks.cost.records import cost

SECONDS = 10


def repeated(short: Path, path: Path, minutes: float) -> None:
    """Every topic of `short`, until there are `minutes` of samples. The times repeat too."""
    with short.open("rb") as source, path.open("wb") as file:
        reader, writer = make_reader(source), Writer(file, chunk_size=1 << 18)
        summary, messages = reader.get_summary(), list(reader.iter_messages(log_time_order=False))
        writer.start()
        for record in reader.iter_metadata():
            writer.add_metadata(record.name, record.metadata)
        for schema in summary.schemas.values():
            writer.register_schema(schema.name, schema.encoding, schema.data)
        for channel in summary.channels.values():
            writer.register_channel(channel.topic, channel.message_encoding, channel.schema_id)
        start = messages[-1][2].log_time - SECONDS * 10**9
        armed = [message for _, _, message in messages if message.log_time > start]
        for message in armed * round(minutes * 60 / SECONDS):
            writer.add_message(message.channel_id, message.log_time, message.data, message.log_time)
        writer.finish()


def main(minutes: float = 60.0) -> None:
    with tempfile.TemporaryDirectory() as folder:
        short, path = Path(folder, "short.mcap"), Path(folder, "long.mcap")
        attbench.simulate(duration=SECONDS, record=short)
        repeated(short, path, minutes)
        began = time.process_time()
        samples = attbench.load(path).samples
        seconds, size = time.process_time() - began, sum(array.nbytes for array in samples.values())
        print(f"load, {len(samples['tick'])} samples: {seconds:.1f} s of CPU; {size / 1e6:.0f} MB of arrays.")
        del samples
        for suffix in (".mat", ".parquet"):
            seconds, megabytes = cost("export", path, "--output", path.with_suffix(suffix))
            print(f"export to {suffix}: {seconds:.1f} s of CPU, and {megabytes:.0f} MB of memory.")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
