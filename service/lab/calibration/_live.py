"""Feeds a calibration from the configured IMU, through its real driver. The actuator is never opened."""

import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from math import isfinite
from pathlib import Path

from bench_config import BenchError, InputError
from bench_config.loading import amended
from bench_config.models import Config
from drivers import DeviceError, Imu
from drivers.registry import build_imu
from service.lab.calibration._hand import write_handling
from service.lab.calibration._readings import Procedure, Progress
from service.twin.virtual.rig import virtual_devices, with_virtual_ports
from service.twin.virtual.wiring import has_virtual_port

_POLL_SECONDS, _SHOW_SECONDS, _SILENCE_SECONDS = 0.005, 0.25, 5.0


@contextmanager
def opened_imu(config: Config, sensor: str) -> Iterator[Imu]:
    with _reachable(config, sensor) as reachable, closing(build_imu(reachable)) as imu:
        try:
            info = imu.open()
        except DeviceError as error:
            raise InputError(str(error)) from None
        if sensor == "mag" and not info.mag_hz:
            raise InputError(f"{info.identity} has no compass to calibrate.")
        yield imu


def collect(imu: Imu, procedure: Procedure, seconds: float, show: Callable[[Progress], None]) -> None:
    """Until there is enough, the time is up, or Ctrl-C."""
    heard_at = show_at = now = time.monotonic()
    ends = now + seconds
    last = None
    with suppress(KeyboardInterrupt):
        while (now := time.monotonic()) < ends:
            vector = getattr(imu.poll(now), procedure.sensor, None)
            if vector is not None and vector != last and isfinite(sum(vector)):
                procedure.add(vector)
                heard_at, last = now, vector
            if now - heard_at > _SILENCE_SECONDS:
                raise BenchError(
                    f"No new reading for {_SILENCE_SECONDS:g} s. Check the IMU's cable and power."
                )
            if now >= show_at:
                show(progress := procedure.progress())
                if progress.advice is None:
                    return
                show_at = now + _SHOW_SECONDS
            time.sleep(_POLL_SECONDS)


@contextmanager
def _reachable(config: Config, sensor: str) -> Iterator[Config]:
    if not has_virtual_port(config.imu):
        yield config
        return
    with tempfile.TemporaryDirectory(prefix="attbench-") as folder:
        if config.twin.recording is None:
            handling = Path(folder, "handling.csv")
            write_handling(config, sensor, handling)
            config = amended(config, {"twin": {"recording": str(handling)}})
        with virtual_devices(with_virtual_ports(config)) as (served, _):
            yield served
