"""Under mpi4py, each rank reduces its own observations, and the moments add."""

import os
import subprocess
import sys

import numpy as np
from conftest import BEAM, LMAX, relative_error

PROGRAM = f"""
import numpy as np, unbeam
from mpi4py import MPI

world = MPI.COMM_WORLD
samples = np.load("samples.npz")
observations = [{{key: values[part::4] for key, values in samples.items()}} for part in range(4)]
own = unbeam.accumulate(observations[world.rank :: world.size], lmax={LMAX}, kmax=10, threads=1, quiet=True)
moments = world.reduce(own)
if world.rank == 0:
    sky = unbeam.solve(moments, beam="{BEAM}", report=False, quiet=True)
    np.savez("found.npz", alm=sky.alm, samples=[own.samples, sky.record["samples"]])
"""

#: These keep Open MPI to this host, with no transport but shared memory.
CONFINED = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_plm": "isolated",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_btl_vader_single_copy_mechanism": "none",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "MPI4PY_LIBMPI": "libmpi.so.40",
}


def test_the_moments_of_two_ranks_give_the_sky(observed, tmp_path):
    # Beside the program alone: litebird_sim and TOAST would start MPI wherever they found it.
    subprocess.run(
        [sys.executable, "-m", "pip", "install", "--quiet", "--target", tmp_path, "mpi4py==4.1.2"], check=True
    )
    np.savez(tmp_path / "samples.npz", **{key: observed[key] for key in ("theta", "phi", "psi", "signal")})
    launcher = ["mpirun.openmpi", "--oversubscribe", "--bind-to", "none", "-n", "2"]
    command = [*launcher, sys.executable, "-c", PROGRAM]
    subprocess.run(command, cwd=tmp_path, env={**os.environ, **CONFINED}, check=True, timeout=120)
    found = np.load(tmp_path / "found.npz")
    assert list(found["samples"]) == [3000, 6000]
    assert relative_error(found["alm"], observed.alm) < 1e-5
