import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from node_agent.errors import InputError

_STARTER = Path(__file__).parent.parent / "starter"
_PYTEST_SETTINGS = ("pytest.ini", "pyproject.toml", "setup.cfg", "tox.ini")


def command(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Default: here.")] = Path(),
) -> None:
    """Write a commented scenario, a small protocol and its test to start from."""
    # Some are kept as .txt so that nobody's pytest finds them in the package.
    sources = {path.name.removesuffix(".txt"): path for path in sorted(_STARTER.glob("[!_]*.*"))}
    if any(os.path.exists(folder / name) for name in _PYTEST_SETTINGS):
        del sources["pytest.ini"]
    if existing := [name for name in sources if os.path.lexists(folder / name)]:
        raise InputError(f"{folder / existing[0]} exists already. Name a new folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, source in sources.items():
            (folder / name).write_bytes(source.read_bytes())
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}.") from None
    print(f"Wrote {', '.join(sources)}. Next:")
    if folder != Path():
        print(f"  cd {shlex.quote(str(folder))}")
    print("  wsnemu run scenario.yaml\n  pytest")
