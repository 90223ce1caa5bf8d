"""In a program that has not set up logging. pytest sets it up, so this needs its own process."""

import subprocess
import sys

PROGRAM = """
import logging, numpy as np, kiqr_core
X = np.random.default_rng(0).normal(size=(50, 4))
for _ in range(2):
    kiqr_core.KIQR(tau=0.9).fit(X, X[:, 0] + X[:, 3] ** 2)
    logging.basicConfig(format="logged: %(message)s")
"""


def test_the_estimator_warns_only_through_the_log():
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True)
    lines = (done.stdout + done.stderr).splitlines()
    assert lines
    assert all(line.startswith("logged: ") for line in lines), lines
