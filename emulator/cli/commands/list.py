import json
from typing import Annotated

import typer

from emulator.cli import arguments


def command(
    protocol: Annotated[
        str | None, typer.Argument(metavar="[PROTOCOL]", help="Show this one's parameters.")
    ] = None,
    as_json: arguments.Json = False,
) -> None:
    """List the protocols, scenarios, radios and other parts that you can name."""
    from emulator.cli.catalogue import catalogue, parameters
    from emulator.cli.summary import printable

    groups = catalogue() if protocol is None else {"parameters": parameters(protocol)}
    if as_json:
        print(json.dumps(groups, indent=2))
        return
    width = max((len(name) for entries in groups.values() for name in entries), default=0) + 2
    for number, (group, entries) in enumerate(groups.items()):
        print(("\n" if number else "") + group.replace("_", " ").capitalize())
        for name, description in entries.items():
            print(printable(f"  {name:<{width}}{description}"))
