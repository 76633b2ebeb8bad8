"""Runs every benchmark of docs/benchmarks.md. The scoreboard's runs and the figures go to build/benchmarks."""

import os
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
OUT = HERE.parent / "build/benchmarks"
SEARCHES = ("golden", "cubic", "quadratic", "four-point", "lasdon-fox-ratner", "fletcher-mccann", "hybrid")
HOCK_SCHITTKOWSKI = ("--match", r"^HS\d+$", "--derivatives", "hessian")
SCORE = "scoreboard/score.py"
WIDE = ("--problems", "scoreboard/wide.csv")
LARGE = ("--problems", "scoreboard/large.csv", "--timeout", "30")
BOUNDS_ALONE = "TORSION|JNLBRNG|LMINSURF|NCVXBQP|BDQRTIC|DIXMAAN|SPARSQUR"
ONE_THREAD = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}  # on a busy machine, SLSQP's threads can spin for minutes

COMMANDS = [
    ("large.py",),
    ("overhead.py",),
    ("scalar.py",),
    ("threads.py",),
    ("workers.py",),
    ("-m", "applied"),
    (SCORE, "pysumt", "ipopt", "--derivatives", "hessian", "--json", OUT / "hessian.json"),
    (SCORE, "pysumt", "slsqp", "ipopt", "--timeout", "3", "--json", OUT / "gradient.json"),
    (SCORE, "pysumt", "slsqp", "--derivatives", "none"),
    (SCORE, "pysumt", "--keep-feasible"),
    *((SCORE, "pysumt", "--derivatives", "hessian", "--perturb", seed) for seed in "35"),
    (SCORE, "pysumt", "--derivatives", "hessian", *WIDE),
    (SCORE, "pysumt", "slsqp", *WIDE),
    (SCORE, "pysumt", "ipopt", "--derivatives", "hessian", *LARGE),
    (SCORE, "pysumt", "ipopt", *LARGE),
    (SCORE, "pysumt", "l-bfgs-b", *LARGE, "--match", BOUNDS_ALONE),
    ("sparse_logistic.py",),
    ("sparse_scale.py", "--plot", OUT / "scale.png"),
    (SCORE, "pysumt:sumt:quadratic", "trust-constr", *HOCK_SCHITTKOWSKI),
    (SCORE, *(f"pysumt:sumt:{search}" for search in SEARCHES), *HOCK_SCHITTKOWSKI),
    ("pictures.py", OUT / "hessian.json", OUT / "gradient.json", OUT),
]

if __name__ == "__main__":
    OUT.mkdir(parents=True, exist_ok=True)
    for command in COMMANDS:
        print("\n$", *command, flush=True)
        subprocess.run([sys.executable, *map(str, command)], cwd=HERE, env=ONE_THREAD, check=True)
