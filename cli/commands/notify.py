"""`gammaline notify`."""

from typing import Annotated

import typer

from ..options import PlantFile

PANEL = "Watch and look back"


def command(
    plant: PlantFile,
    sink: Annotated[
        str | None, typer.Argument(metavar="[SINK]", help="By default every notify sink.")
    ] = None,
) -> None:
    """Send a test message to each address that is told of alarms. The plant need not run."""
    from ...core.config.plant import Plant
    from ...core.errors import GammalineError, InputError
    from ...core.settings import nearest

    loaded = Plant.load(plant)
    known = [name for name, section in loaded.sinks.items() if section.get("type") == "notify"]
    if not known:
        raise InputError(f'{plant}: has no sink of type = "notify"')
    if sink is not None and sink not in known:
        raise InputError(f"{plant}: no notify sink {sink!r}; {nearest(sink, known)}")
    # Loading the plug-in first gives one line if its extra is not installed.
    sections = {name: loaded.sink(name)[1] for name in ([sink] if sink else known)}

    from ...sinks.notify.address import addresses
    from ...sinks.notify.message import trial
    from ...sinks.notify.options import NotifyOptions

    trials = []
    for name, options in sections.items():
        assert isinstance(options, NotifyOptions)
        with loaded.file.at("sinks", name):
            trials += [(name, each, trial(name, each.name, options)) for each in addresses(options)]
    failed = 0
    for name, address, text in trials:
        failed += bool(cause := address.send(text))
        print(f"{name}: {address.name}: {f'not sent: {cause}' if cause else 'sent'}", flush=True)
    if failed:
        raise GammalineError(f"{failed} of {len(trials)} test messages were not sent")
