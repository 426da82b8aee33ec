"""Print a command's least wall time and its peak memory. Usage: measure.py RUNS COMMAND..."""

import json
import resource
import subprocess
import sys
import time

seconds = []
for _ in range(int(sys.argv[1])):
    start = time.perf_counter()
    subprocess.run(sys.argv[2:], stdout=sys.stderr, check=True)
    seconds.append(time.perf_counter() - start)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(
    json.dumps(
        {
            "seconds": min(seconds),
            "megabytes": peak // (1 << (20 if sys.platform == "darwin" else 10)),
        }
    )
)
