"""Print a command's least wall time and its peak memory.

Usage: measure.py RUNS [--cold] COMMAND...
With --cold, every run starts with an empty cache folder.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

runs, is_cold = int(sys.argv[1]), sys.argv[2] == "--cold"
# An installed package has its bytecode, so a checkout gets it too.
environment = os.environ | {
    "PYTHONDONTWRITEBYTECODE": "",
    "PYTHONPYCACHEPREFIX": str(Path("exp/bytecode").absolute()),
}
seconds = []
for _ in range(runs):
    with tempfile.TemporaryDirectory() as cache:
        if is_cold:
            environment["ASRLM_CACHE"] = cache
        start = time.perf_counter()
        command = sys.argv[2 + is_cold :]
        subprocess.run(command, env=environment, stdout=subprocess.DEVNULL, check=True)
        seconds.append(time.perf_counter() - start)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
megabytes = peak // (1 << (20 if sys.platform == "darwin" else 10))
print(json.dumps({"seconds": min(seconds), "megabytes": megabytes}))
