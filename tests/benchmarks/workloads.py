"""The books that are timed, and the memory they take in a process of their own."""

import resource
import subprocess
import sys

import numpy as np
from timing import LEVELS, RHO, paper_pds

import modsym as ms


def loan_book(count):
    """PDs log-uniform on [0.03%, 10%], and lognormal exposures with σ = 1."""
    random = np.random.default_rng(1)
    return np.exp(random.uniform(np.log(3e-4), np.log(0.1), count)), random.lognormal(0, 1, count)


def risk(pd, amount=1, levels=LEVELS, method=None):
    loss = ms.loss_distribution(ms.Portfolio(pd, amount), ms.GaussianCopula(RHO), method)
    return loss.value_at_risk(levels), loss.expected_shortfall(levels)


def arguments(kind, count):
    return (paper_pds(count),) if kind == "equal" else (*loan_book(count), 0.999)


def peak_megabytes(kind, count):
    """The peak resident memory of a whole process, Python and numba included."""
    command = [sys.executable, __file__, kind, str(count)]
    return float(subprocess.run(command, check=True, capture_output=True).stdout)


def own_peak_bytes():
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    with open("/proc/self/status") as status:  # on Linux, getrusage inherits the parent's peak
        return 1024 * next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))


if __name__ == "__main__":
    risk(*arguments(sys.argv[1], int(sys.argv[2])))
    print(own_peak_bytes() / 1e6)
