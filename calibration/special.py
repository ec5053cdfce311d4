"""scipy's special functions, without the rest of `scipy.special`.

That package also prepares itself for other array libraries, which takes a tenth of a second in
every command. So its compiled module is loaded alone. The functions are the same ones.
"""

import sys
from importlib import import_module
from importlib.util import find_spec, module_from_spec
from typing import Any

_PACKAGE, _COMPILED = "scipy.special", "scipy.special._ufuncs"


def _load(name: str) -> Any:
    if _PACKAGE not in sys.modules and (spec := find_spec(_PACKAGE)):
        sys.modules[_PACKAGE] = module_from_spec(spec)  # empty, since its code has not been run
        try:
            return getattr(import_module(_COMPILED), name)
        except (ImportError, AttributeError):  # a later scipy may be laid out otherwise
            pass
        finally:
            del sys.modules[_PACKAGE]
    return getattr(import_module(_PACKAGE), name)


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
