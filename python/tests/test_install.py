"""Each way to install, into a fresh environment with no Node on the path. The git URL is that of HEAD."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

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


def wheel():
    """test/interop/run.sh builds it."""
    (path,) = (ROOT / "python/dist").glob("*.whl")
    return path


SOURCES = {
    "wheel": wheel,
    "folder": lambda: ROOT / "python",
    "git": lambda: f"git+{ROOT.as_uri()}#subdirectory=python",
}


@pytest.mark.parametrize("source", SOURCES)
def test_the_demo_and_a_solve_run(tmp_path, source):
    programs = tmp_path / "venv/bin"
    subprocess.run([sys.executable, "-m", "venv", programs.parent], check=True)
    for folder in map(Path, os.get_exec_path()):
        for name in ("git", "sh", "uname"):
            if (folder / name).exists() and not (programs / name).exists():
                (programs / name).symlink_to(folder / name)

    def run(*line):
        environment = {**os.environ, "PATH": str(programs)}
        return subprocess.run(line, cwd=tmp_path, env=environment, check=True, stdout=subprocess.PIPE, text=True).stdout

    run("pip", "install", "--no-compile", SOURCES[source]())
    assert run("sh", "-c", "command -v node || echo none") == "none\n"
    assert source != "git" or "Error against the true sky" in run("unbeam", "demo")
    assert run("python", "-c", PROGRAM) == "True\n"
