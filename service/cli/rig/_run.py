"""`attbench run`."""

from typing import Annotated

import typer

from bench_config.platform import require_unix
from service.cli import flags
from service.cli.common import DEFAULT_PROFILE, labelled, load


def run(
    config: flags.ConfigArgument = DEFAULT_PROFILE,
    arm: Annotated[bool, typer.Option("--arm", help="Arm once, as soon as every check passes.")] = False,
    name: flags.NameOption = None,
    note: flags.NoteOption = None,
    overrides: flags.SetOption = None,
    virtual: flags.VirtualOption = False,
) -> None:
    """Run the service: the control loop, REST, MQTT, the console and the recorder."""
    require_unix()
    from bench_config.loading import config_file
    from service.cli.rig._service import run_service
    from service.twin.virtual.rig import with_virtual_ports

    settings = labelled(load(config, overrides), name, note)
    run_service(with_virtual_ports(settings) if virtual else settings, config_file(config), arm)
