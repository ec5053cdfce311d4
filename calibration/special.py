"""scipy's special functions, without the rest of `scipy.special`.

That package also prepares itself for other array libraries, which takes a tenth of a second in
every command. So its compiled module is loaded alone. The functions are the same ones.
"""

import sys
import threading
from importlib import import_module
from importlib.util import find_spec, module_from_spec
from types import ModuleType
from typing import Any

_PACKAGE, _COMPILED = "scipy.special", "scipy.special._ufuncs"


def _compiled_alone() -> ModuleType | None:
    """An empty package stands in meanwhile, so no other thread may be there to import that."""
    spec = None if _PACKAGE in sys.modules or threading.active_count() > 1 else find_spec(_PACKAGE)
    if spec is None:
        return None
    sys.modules[_PACKAGE] = module_from_spec(spec)
    try:
        return import_module(_COMPILED)
    except (ImportError, AttributeError):  # a later scipy may be laid out otherwise
        return None
    finally:
        del sys.modules[_PACKAGE]


_ALONE = _compiled_alone()


def _load(name: str) -> Any:
    return getattr(_ALONE, name, None) or getattr(import_module(_PACKAGE), name)


bdtr = _load("bdtr")
chdtrc = _load("chdtrc")
chdtri = _load("chdtri")
chndtrix = _load("chndtrix")
erf = _load("erf")
fdtrc = _load("fdtrc")
fdtri = _load("fdtri")
ndtr = _load("ndtr")
ndtri = _load("ndtri")
stdtr = _load("stdtr")
stdtrit = _load("stdtrit")
