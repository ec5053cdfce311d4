"""Figures saved to files."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from drivers.errors import InputError, unwritable

# With no date and a fixed salt, the same input gives the same bytes.
_UNDATED = {".png": {}, ".svg": {"Date": None}, ".pdf": {"CreationDate": None}}


@contextmanager
def figure(path: Path, width_in: float, height_in: float) -> Iterator[Figure]:
    if path.suffix.lower() not in _UNDATED:
        raise InputError(path, "is not a kind of figure", "End its name in .png, .svg or .pdf.")
    with matplotlib.rc_context(
        {
            "text.parse_math": False,  # a user's "$" stays text
            "svg.hashsalt": "trackdaq",
            "axes.grid": True,
            "grid.alpha": 0.3,
        }
    ):
        drawn = Figure(figsize=(width_in, height_in), dpi=110, layout="constrained")
        yield drawn
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            drawn.savefig(path, metadata=_UNDATED[path.suffix.lower()])
        except OSError as error:
            raise unwritable(path, error, "Check the path and its permissions.") from error
