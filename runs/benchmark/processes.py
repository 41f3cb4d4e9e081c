"""Every measurement has its own process and one BLAS thread."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

HERE = Path(__file__).parent
ENVIRONMENT = {**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


def run(*command):
    """The JSON that it prints, with the whole process's seconds and its peak memory."""
    start = time.perf_counter()
    with subprocess.Popen(
        list(map(str, command)), env=ENVIRONMENT, stdout=subprocess.PIPE, text=True
    ) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"This failed: {command}")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return {**json.loads(output), "process": time.perf_counter() - start, "megabytes": megabytes}


def ours(*arguments):
    print("pyomo-uav:", *arguments, file=sys.stderr)
    return run(sys.executable, HERE / "jobs.py", *arguments)
