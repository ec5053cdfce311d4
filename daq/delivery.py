"""Puts a command's files into the user's folder: complete, and over nothing unless told to."""

import filecmp
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from drivers.errors import InputError


def in_the_way(path: Path) -> InputError:
    return InputError(path, "exists already", "Give --out another folder, or add --force.")


@contextmanager
def delivery(folder: Path, force: bool) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` at the end. An equal file is no obstacle."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".trackdaq-", dir=folder) as scratch:
            yield Path(scratch)
            moves = {made: folder / made.name for made in sorted(Path(scratch).iterdir())}
            for made, place in moves.items():
                if place.is_dir():
                    raise InputError(place, "is a folder", "Move it, or give --out another folder.")
                if place.exists() and not force and not filecmp.cmp(made, place, shallow=False):
                    raise in_the_way(place)
            for made, place in moves.items():
                made.replace(place)
    except OSError as error:
        cause = f"cannot be written to ({(error.strerror or str(error)).lower()})"
        raise InputError(folder, cause, "Name a folder that can be written, with room.") from error
