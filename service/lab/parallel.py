"""Many independent jobs, on every core or on any executor."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from types import ModuleType
from typing import Any, Protocol, TypeVar

from bench_config import BenchError, InputError
from bench_config.extras import optional_module
from service.lab.interruption import raise_if_interrupted

T = TypeVar("T")
_LOOK_SECONDS = 0.1
_MOST_PROCESSES = 1024


class DaskClient(Protocol):
    def get_executor(self, **options: Any) -> Any: ...


# A number is that many processes on this computer, and None is one for each core.
Workers = Executor | DaskClient | int | None


def run_jobs(job: Callable[..., T], arguments: Sequence[tuple[Any, ...]], workers: Workers) -> Iterator[T]:
    """The results, in order. If it ends early, what has not started is cancelled."""
    futures: list[Future[T]] = []
    with ExitStack() as stack:
        stack.callback(lambda: [future.cancel() for future in futures])
        try:
            if workers is None or isinstance(workers, int):
                pool = stack.enter_context(_processes(min(len(arguments), _count(workers))))
                with _clean_start():
                    futures += [pool.submit(job, *each) for each in arguments]
            else:
                executor = _as_executor(workers)
                futures.extend(executor.submit(job, *each) for each in arguments)
            for future in futures:
                raise_if_interrupted()
                while not wait([future], _LOOK_SECONDS).done:
                    raise_if_interrupted()
                yield future.result()
        except BrokenExecutor:
            raise_if_interrupted()
            raise BenchError("A worker process died. Is the computer out of memory?") from None


@contextmanager
def named_workers(name: str | None) -> Iterator[Workers]:
    """From `--executor`: a number, a Dask scheduler's address, or a `module:function` that makes one."""
    from service.control.plugins import class_entry

    if name is None or name.isdecimal():
        yield None if name is None else _count(int(name[:9]))
        return
    if "://" in name:
        make, arguments = optional_module("distributed", "dask", "A Dask cluster").Client, [name]
    elif entry := class_entry(name):
        make, arguments = lambda: entry.load()(), []
    else:
        raise InputError("--executor: give a number of processes, tcp://host:port, or module:function.")
    with ExitStack() as stack:
        try:
            workers = stack.enter_context(make(*arguments))
        except Exception as error:
            raise InputError(f"--executor did not start: {error!r:.300}. Check that it is there.") from None
        yield workers


def _as_executor(workers: Any) -> Executor:
    # Dask would otherwise answer from its memory, though a plug-in's code had changed.
    executor: Executor = workers.get_executor(pure=False) if hasattr(workers, "get_executor") else workers
    if not hasattr(executor, "submit"):
        raise InputError("executor: give a concurrent.futures executor, a Dask client or a number.")
    return executor


def _count(processes: int | None) -> int:
    if processes is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not 1 <= processes <= _MOST_PROCESSES:
        raise InputError(f"executor: give 1 to {_MOST_PROCESSES} processes.")
    return processes


@contextmanager
def _processes(count: int) -> Iterator[Executor]:
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(max(1, count), multiprocessing.get_context("spawn"), _start_worker)
    try:
        yield pool
    except BaseException:
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def _clean_start() -> Iterator[None]:
    """Workers that start meanwhile do not run the user's script again, and never get a Ctrl-C."""
    with ExitStack() as stack:
        stack.callback(sys.modules.__setitem__, "__main__", sys.modules["__main__"])
        sys.modules["__main__"] = ModuleType("__main__")
        if hasattr(signal, "pthread_sigmask"):
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        yield


def _start_worker() -> None:
    """It uses one core, and ends with its parent, even if that is killed."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
