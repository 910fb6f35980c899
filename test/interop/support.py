"""What the interoperability tests share: the command, random fields, and comparing skies."""

import json
import shutil
import subprocess
import warnings
from pathlib import Path

import healpy as hp
import numpy as np
from astropy.io import fits
from unbeam._node import RUNTIME

ROOT = Path(__file__).resolve().parents[2]


def unbeam(*arguments, status=0):
    """The command as run.sh has built it for the package, which starts sooner than the source does."""
    command = ["node", RUNTIME / "dist/src/cli/main.js", *map(str, arguments)]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=240, check=False)
    assert result.returncode == status, result.stderr
    return result


def inspect(path, *options):
    (description,) = json.loads(unbeam("inspect", path, "--json", *options).stdout)
    return description


def verify_fits(path):
    """Checks the standard and the checksums with astropy, and with fitsverify where that is installed."""
    with fits.open(path) as hdus:
        hdus.verify("exception")
        assert all(hdu.verify_checksum() == 1 and hdu.verify_datasum() == 1 for hdu in hdus)
    if not shutil.which("fitsverify"):
        warnings.warn("fitsverify is not installed, so only astropy has checked the FITS files", stacklevel=1)
        return
    result = subprocess.run(["fitsverify", str(path)], capture_output=True, text=True, check=False)
    assert "0 warning(s) and 0 error(s)" in result.stdout, result.stdout + result.stderr


def random_alm(rng, lmax, mmax):
    """T, E, B with every order and no mirror symmetry, so that a wrong sign or an offset of an angle shows."""
    degree, order = np.array([(ell, m) for m in range(mmax + 1) for ell in range(m, lmax + 1)]).T
    alm = rng.normal(size=(3, degree.size)) + 1j * rng.normal(size=(3, degree.size)) * (order > 0)
    alm[1:, degree < 2] = 0
    return alm


def lopsided_beam(rng, lmax, kmax):
    """A round co-polar beam, which keeps the problem well conditioned, with a random part in every order."""
    beam = 0.1 * random_alm(rng, lmax, kmax)
    ell = np.arange(lmax + 1)
    delta = np.sqrt((2 * ell + 1) / (4 * np.pi))
    second = hp.Alm.getidx(lmax, ell[2:], 2)
    beam[0, ell] += delta
    beam[0, 0] = delta[0]
    beam[1, second] -= delta[2:] / 2
    beam[2, second] -= 1j * delta[2:] / 2
    return beam


def write_alm(path, alm, lmax, mmax):
    hp.write_alm(path, list(alm), lmax=lmax, mmax=mmax, mmax_in=mmax, overwrite=True)
    return path


def solve(folder, files, beam, lmax, *options):
    """The T, E, B that unbeam recovers, as healpy reads them."""
    accuracy = ["--epsilon", 1e-10, "--tolerance", 1e-10]
    unbeam("solve", *files, "--beam", beam, "--lmax", lmax, *accuracy, "--out", folder, *options)
    return hp.read_alm(folder / "alm.fits", hdu=(1, 2, 3))


def record_of(folder):
    return json.loads((folder / "result.json").read_text())


def relative_error(actual, expected):
    return np.linalg.norm(actual - expected) / np.linalg.norm(expected)
