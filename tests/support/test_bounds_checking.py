"""`NUMBA_BOUNDSCHECK=1` takes effect, even where the cache holds a build without the checks."""

import os
import subprocess
import sys

PROGRAM = """
import numpy as np
from sidestep.support.numba.compiling import compiled, inner

@inner
def item(numbers, index):
    return numbers[index]

@compiled(allocates=False)
def kernel(numbers, index):
    return item(numbers, index)

try:
    outcome = kernel(np.arange(9)[:3], 5)  # beyond the view, but within the memory behind it
except IndexError:
    outcome = "IndexError"
print(outcome, "loaded" if kernel.stats.cache_hits else "compiled")
"""


def test_an_index_out_of_range_raises_in_the_checked_build_alone(tmp_path):
    def run(**settings):
        usual = {name: value for name, value in os.environ.items() if name != "NUMBA_BOUNDSCHECK"}
        environment = usual | {"NUMBA_CACHE_DIR": str(tmp_path)} | settings
        return subprocess.check_output([sys.executable, "-c", PROGRAM], env=environment, text=True)

    assert run() == "5 compiled\n"
    assert run(NUMBA_BOUNDSCHECK="1") == "IndexError compiled\n"
    assert run(NUMBA_BOUNDSCHECK="1") == "IndexError loaded\n"
    assert run() == "5 loaded\n"
