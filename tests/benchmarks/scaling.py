"""How time and memory grow with the book, and how soon the command answers."""

import subprocess
import sys
from functools import partial

from timing import timed
from workloads import arguments, peak_megabytes, risk

SIZES = {"equal": [10**k for k in range(3, 8)], "loans": [10**k for k in range(2, 7)]}

if __name__ == "__main__":
    print("| Book | Names | Seconds | Growth | Peak MB | Growth |\n" + "|---" * 6 + "|")
    for kind, sizes in SIZES.items():
        before = None
        for count in sizes:
            now = timed(partial(risk, *arguments(kind, count)))[1], peak_megabytes(kind, count)
            time, memory = (
                ("", "")
                if before is None
                else (f"{new / old:.1f}×" for new, old in zip(now, before, strict=True))
            )
            print(f"| {kind} | {count:,} | {now[0]:.3g} | {time} | {now[1]:.0f} | {memory} |")
            before = now
    command = [sys.executable, "-m", "modsym", "risk", "--example"]
    seconds = timed(partial(subprocess.run, command, check=True, capture_output=True))[1]
    print(f"\n`modsym risk --example`, once compiled: {seconds:.1f} s")
