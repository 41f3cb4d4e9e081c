"""Runs an AMPL solver for APPSI, whose files only IPOPT's own reader and writer fit exactly.

Called as:  appsi_dialect.py SOLVER MODEL.nl -AMPL OPTIONS…
"""

import re
import subprocess
import sys
from pathlib import Path

problem = Path(sys.argv[2])
problem.write_text(re.sub(r"(?m)^([xkCOJGn]) ", r"\1", problem.read_text()))
if status := subprocess.run(sys.argv[1:]).returncode:
    sys.exit(status)
solution = problem.with_suffix(".sol")
message, _, rest = solution.read_text().partition("Options\n")
numbers, *suffixes = rest.split("suffix ")
lines = numbers.splitlines()
options = int(lines[0])
solved = int(lines[-1].split()[-1]) < 100
bounds = [
    next((f"suffix {text}" for text in suffixes if name in text), f"suffix 4 0 13 0 0\n{name}\n")
    for name in ("ipopt_zU_out", "ipopt_zL_out")
]
head = ["", "Optimal Solution Found" if solved else "Failed", "", "Options", "3", "1", "1", "0"]
solution.write_text("\n".join([*head, *lines[options + 1 :], "".join(bounds)]))
