"""The folders docs, examples and systemd, which an installed package carries inside itself."""

from collections.abc import Mapping
from pathlib import Path

import daq
from daq.delivery import delivery
from daq.terminal.output import out


def shipped(folder: str) -> dict[str, bytes]:
    """A folder's files, by name. In a clone, the folder stands beside the package."""
    package = Path(daq.__file__).parent
    home = package / "shipped" if (package / "shipped").is_dir() else package.parent
    paths = sorted((home / folder).iterdir())
    return {path.name: path.read_bytes() for path in paths if path.is_file()}


def write_out(files: Mapping[str, bytes], folder: Path, force: bool) -> None:
    with delivery(folder, force) as scratch:
        for name, content in files.items():
            (scratch / name).write_bytes(content)
    out.print(f"Wrote into {folder}:")
    for name in sorted(files):
        out.print(f"  {name}")
