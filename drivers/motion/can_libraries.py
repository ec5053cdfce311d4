"""python-can and cantools, without the MF4 support that python-can loads whenever it can.

That support brings in asammdf, pandas and pyarrow: 75 MB and most of a second in every process.
"""

import importlib
import sys

from drivers.errors import import_extra

__all__ = ["BLFParseError", "BaseConversion", "Database", "Message", "Signal", "can", "load_mf4"]

_hidden = "asammdf" not in sys.modules
if _hidden:
    sys.modules["asammdf"] = None  # type: ignore[assignment]  # its import now fails
try:
    import can
    from can.io.blf import BLFParseError
    from cantools.database.can import Database, Message, Signal
    from cantools.database.conversion import BaseConversion
finally:
    if _hidden:
        del sys.modules["asammdf"]


def load_mf4() -> None:
    """Makes python-can's MF4 reader and writer work."""
    import_extra("asammdf", "mf4")
    module = importlib.import_module("can.io.mf4")
    if module.asammdf is None:
        importlib.reload(module)
