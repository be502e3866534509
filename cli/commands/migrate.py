"""`gammaline migrate`."""

from typing import Annotated

import typer

from ..options import HistoryName, PlantFile

PANEL = "Run a plant"


def command(
    plant: PlantFile,
    sink: HistoryName = None,
    user: Annotated[
        str | None,
        typer.Option(metavar="ROLE", help="The tables' owner. Its password is PGPASSWORD."),
    ] = None,
) -> None:
    """Create or upgrade a PostgreSQL history's tables, for cells that may not do that."""
    from ...core.config.mistakes import load_for_client
    from ...core.errors import InputError

    loaded = load_for_client(plant)
    names = [name for name, section in loaded.sinks.items() if section.get("type") == "postgres"]
    if sink not in (None, *names) or not names:
        raise InputError(f"{plant}: has no PostgreSQL sink {sink or ''}".strip())
    for name in [sink] if sink else names:
        from ...sinks.history.postgres import PostgresOptions, migrate_as

        options = loaded.sink(name)[1]
        assert isinstance(options, PostgresOptions)
        migrate_as(options, user)
        print(f"{name}: up to date")
