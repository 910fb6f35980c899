"""folder lmax threads: the best of three calls of A and of its transpose, through unbeam's Python package."""

import json
import sys
import timeit
from pathlib import Path

import numpy as np
import unbeam

folder, lmax, threads = Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])
samples = {name: np.fromfile(folder / name) for name in ("theta", "phi", "psi", "signal")}
operator = unbeam.TimestreamOperator(samples, beam=folder / "beam.fits", lmax=lmax, threads=threads)
sky = np.random.default_rng(1).normal(size=operator.shape[1])
calls = {"forward": lambda: operator @ sky, "adjoint": lambda: operator.T @ samples["signal"]}
print(json.dumps({name: min(timeit.repeat(call, number=1, repeat=3)) for name, call in calls.items()}))
