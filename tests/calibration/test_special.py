"""Each test has a process of its own, since it depends on what has been imported."""

import subprocess
import sys

import pytest

SAME_FUNCTIONS = """
import numpy as np, scipy.special
for name, ours in vars(special).items():
    if isinstance(ours, np.ufunc):
        arguments = [0.3, 5, 0.4][: ours.nin] if name != "bdtr" else [2, 5, 0.4]
        np.testing.assert_equal(ours(*arguments), getattr(scipy.special, name)(*arguments))
assert round(special.stdtrit(4, 0.975), 3) == 2.776
"""
LAID_OUT_OTHERWISE = """
import importlib
load = importlib.import_module
importlib.import_module = lambda name, *more: load(name.replace("special._ufuncs", "gone"), *more)
"""
BESIDE_A_THREAD = """
import threading
threading.Thread(target=threading.Event().wait, daemon=True).start()
"""


@pytest.mark.parametrize(
    ("before", "is_whole"),
    [("", False), (LAID_OUT_OTHERWISE, True), (BESIDE_A_THREAD, True)],
    ids=["alone", "laid out otherwise", "beside a thread"],
)
def test_the_functions_are_scipys_and_its_package_can_still_be_imported(before, is_whole):
    script = f"""{before}
import sys
from calibration import special
assert ("scipy.special" in sys.modules) == {is_whole}
{SAME_FUNCTIONS}"""
    subprocess.run([sys.executable, "-c", script], check=True)
