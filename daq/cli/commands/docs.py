from pathlib import Path
from typing import Annotated

import typer

from daq.cli.options import ForceFlag
from daq.cli.shipped import shipped, write_out
from daq.terminal.output import out
from drivers.errors import InputError, suggest


def command(
    page: Annotated[
        str | None, typer.Argument(metavar="[PAGE]", help="If left out, the pages are listed.")
    ] = None,
    folder: Annotated[
        Path | None,
        typer.Option("--out", metavar="DIR", help="Write the whole manual there, with pictures."),
    ] = None,
    force: ForceFlag = False,
) -> None:
    """Print a page of the manual."""
    files = shipped("docs")
    pages = {name[:-3]: text.decode() for name, text in files.items() if name.endswith(".md")}
    if folder:
        write_out(files, folder, force)
    elif page is None:
        width = max(map(len, pages))
        for name, text in pages.items():
            out.print(f"{name:{width}}  {text.splitlines()[0].removeprefix('# ')}")
    else:
        name = Path(page.partition("#")[0]).stem.lower()  # so a link can be given as it stands
        if name not in pages:
            raise InputError("docs", f"there is no page {page!r}", suggest(name, pages))
        # As it is written: rich's Markdown cuts long keys short in a narrow table.
        typer.echo(pages[name].encode(), nl=False)
