"""The one style of all figures. Import it only to draw: matplotlib takes a second to load."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib.style
from matplotlib.figure import Figure

from drivers.errors import InputError, unwritable

INK, ACCENT, GREY = "#1f4e79", "#c55a11", "#7f7f7f"

_STYLE = {
    "text.parse_math": False,  # a user's "$" stays text
    "svg.hashsalt": "trackdaq",  # with this and no date, the same input gives the same bytes
    "axes.prop_cycle": f"cycler(color={[INK, ACCENT, '#548235', '#a02b2b', '#7a5195', GREY]})",
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "grid.color": "#e4e4e4",
    "legend.frameon": False,
    "lines.linewidth": 1.1,
}
_UNDATED = {".png": {}, ".svg": {"Date": None, "Creator": None}, ".pdf": {"CreationDate": None}}
_PAGE_WIDTH_IN, _PAGE_FONT_PT = 6.7, 8


@contextmanager
def _styled(width_in: float, height_in: float, font_pt: float = 10) -> Iterator[Figure]:
    # "default" sets aside the user's matplotlibrc.
    with matplotlib.style.context(["default", _STYLE | {"font.size": font_pt}]):
        yield Figure(figsize=(width_in, height_in), layout="constrained")


@contextmanager
def figure(path: Path, width_in: float, height_in: float) -> Iterator[Figure]:
    """A figure that is saved to `path` when the block ends."""
    if path.suffix.lower() not in _UNDATED:
        raise InputError(path, "is not a kind of figure", "End its name in .png, .svg or .pdf.")
    with _styled(width_in, height_in) as drawn:
        yield drawn
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            drawn.savefig(path, dpi=110, metadata=_UNDATED[path.suffix.lower()])
        except OSError as error:
            raise unwritable(path, error, "Check the path and its permissions.") from error


def page_svg(draw: Callable[[Figure], None], height_in: float) -> str:
    """A figure as wide as a page's text, with one legend above all its axes."""
    with _styled(_PAGE_WIDTH_IN, height_in, _PAGE_FONT_PT) as drawn:
        draw(drawn)
        if any(axes.get_legend_handles_labels()[0] for axes in drawn.axes):
            drawn.legend(loc="outside upper center", ncols=4)
        text = io.StringIO()
        drawn.savefig(text, format="svg", transparent=True, metadata=_UNDATED[".svg"])
    svg = text.getvalue()
    return svg[svg.index("<svg") :]
