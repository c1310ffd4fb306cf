"""Running an R package on the same samples as ours, on one thread."""

import os
import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

R_PROGRAM = """
suppressMessages(library({package}))
for (path in commandArgs(trailingOnly = TRUE)) {{
  d <- read.csv(path); x <- as.matrix(d[-ncol(d)]); y <- d$y
  form <- as.formula(paste("y ~", paste(colnames(x), collapse = "+")))
  if (ncol(x) < nrow(x)) model <- lm(form, data = d)
  set.seed(1)
  seconds <- system.time(invisible(capture.output(result <- {call})))[["elapsed"]]
  cat(seconds, {output}, "\\n")
}}
"""


def run_r(package, call, samples, output="NULL", timed=True):
    """For each sample, the peer's seconds and then its output; None if it is not installed."""
    one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    # Some peers start a thread for each core they can see.
    pin = (
        ["taskset", "-c", str(min(os.sched_getaffinity(0)))]
        if timed and shutil.which("taskset")
        else []
    )
    rscript = partial(subprocess.run, capture_output=True, text=True, env=one_thread)
    if not shutil.which("Rscript") or rscript(["Rscript", "-e", f"library({package})"]).returncode:
        return None
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{k}.csv") for k in range(len(samples))]
        for path, (X, y) in zip(paths, samples, strict=True):
            header = ",".join([*(f"x{j}" for j in range(X.shape[1])), "y"])
            np.savetxt(path, np.column_stack([X, y]), delimiter=",", header=header, comments="")
        program = Path(folder, "peer.R")
        program.write_text(R_PROGRAM.format(package=package, call=call, output=output))
        lines = rscript([*pin, "Rscript", program, *paths], check=True).stdout.splitlines()
    return np.array([line.split() for line in lines], dtype=float)
