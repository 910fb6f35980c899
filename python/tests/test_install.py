"""The wheel, in a fresh environment with no Node on the path. test/analysis installs from a git URL."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]

PROGRAM = """
import subprocess, sys, numpy as np, unbeam
from astropy.io import fits
beam = "gaussian:fwhm=600,ellipticity=1.3"
sky = np.ones((4, 9)) * [[1], [1], [1], [0]]
data = unbeam.simulate(sky=sky, beam=beam, scan="litebird", samples=3000, out="tod.fits")
command = f"unbeam solve tod.fits --beam {beam} --lmax 8 --no-report --out sky"
subprocess.run(command.split(), check=True, stdout=sys.stderr)
written = [hdu.data["REAL"] + 1j * hdu.data["IMAG"] for hdu in fits.open("sky/alm.fits")[1:]]
print(np.array_equal(unbeam.solve(dict(data), beam=beam, lmax=8, report=False).alm, written))
"""


def test_the_demo_and_a_solve_run(tmp_path):
    # test/interop/run.sh builds it.
    (wheel,) = (ROOT / "python/dist").glob("*.whl")
    programs = tmp_path / "venv/bin"
    subprocess.run([sys.executable, "-m", "venv", programs.parent], check=True)
    for folder in map(Path, os.get_exec_path()):
        for name in ("sh", "uname"):
            if (folder / name).exists() and not (programs / name).exists():
                (programs / name).symlink_to(folder / name)

    def run(*line):
        environment = {**os.environ, "PATH": str(programs)}
        return subprocess.run(line, cwd=tmp_path, env=environment, check=True, stdout=subprocess.PIPE, text=True).stdout

    run("pip", "install", "--no-compile", wheel)
    assert run("sh", "-c", "command -v node || echo none") == "none\n"
    assert "Error against the true sky" in run("unbeam", "demo")
    assert run("python", "-c", PROGRAM) == "True\n"
