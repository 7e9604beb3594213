"""Questions, warnings and progress, all on stderr so that stdout can be JSON."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

import typer

from bench_config import BenchError, InputError
from service.cli.common import err


def warn(message: str) -> None:
    err.print(message, style="yellow")


def ask_before_moving(plan: str, yes: bool) -> None:
    err.print(plan)
    try:
        agreed = yes or typer.confirm("Is the rig free to move, with hands and cables clear?", err=True)
    except typer.Abort:
        raise InputError("\nThere was no answer, so nothing moved. In a script, add --yes.") from None
    if not agreed:
        raise BenchError("Nothing moved.")


@contextmanager
def progress_bar(label: str, total: float) -> Iterator[Callable[[float], None]]:
    """Gives the function to call with how much is done. Without a terminal only the end is shown."""
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    with Progress(label, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(), console=err) as bar:
        task, shown = bar.add_task(label, total=max(1, round(total))), 0

        def show(done: float) -> None:
            nonlocal shown
            if round(done) != shown:
                bar.update(task, completed=(shown := round(done)))

        yield show


def config_lines(values: Mapping[str, object]) -> str:
    """Dotted keys with numbers or lists of them, as TOML to copy."""
    tables: dict[str, str] = {}
    for dotted, value in values.items():
        table, key = dotted.split(".")
        tables[table] = tables.get(table, f"[{table}]\n") + f"{key} = {value}\n"
    return "\n".join(tables.values())
