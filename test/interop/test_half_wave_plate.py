"""The signal behind a half-wave plate, against litebird_sim's MuellerConvolver."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest
from litebird_sim.mueller_convolver import MuellerConvolver
from support import lopsided_beam, random_alm, relative_error, solve, write_alm

HERE = Path(__file__).parent
IDEAL_PLATE = np.diag([1.0, 1.0, -1.0, -1.0])


def unbeam_signal(sky, beam, lmax, kmax, pointing, alpha):
    request = {
        "sky": {"lmax": lmax, "mmax": lmax, "components": sky.view(float).tolist()},
        "beam": {"lmax": lmax, "mmax": kmax, "components": beam.view(float).tolist()},
        "pointing": dict(zip(["theta", "phi", "psi"], pointing.T.tolist())),
        "alpha": alpha.tolist(),
    }
    command = ["node", "--import", "tsx", str(HERE / "half-wave-plate-driver.ts")]
    answer = subprocess.run(command, input=json.dumps(request), stdout=subprocess.PIPE, text=True, check=True, cwd=HERE)
    return np.array(json.loads(answer.stdout))


@pytest.mark.parametrize(("lmax", "kmax"), [(24, 5), (16, 2), (12, 8)])
def test_signal_matches_the_mueller_convolver(lmax, kmax):
    rng = np.random.default_rng(lmax)
    sky, beam = random_alm(rng, lmax, lmax), random_alm(rng, lmax, kmax)
    pointing = rng.uniform(size=(100, 3)) * [np.pi, 2 * np.pi, 2 * np.pi]
    alpha = rng.uniform(0, 2 * np.pi, size=100)
    convolver = MuellerConvolver(
        slm=sky, blm=beam, mueller=IDEAL_PLATE, lmax=lmax, kmax=kmax, single_precision=False, epsilon=1e-11
    )
    expected = convolver.signal(ptg=pointing, alpha=alpha, strict_typing=True)
    actual = unbeam_signal(sky, beam, lmax, kmax, pointing, alpha)
    assert np.abs(actual - expected).max() < 1e-9 * np.abs(expected).max()


def test_moments_give_the_sky_behind_any_plate(tmp_path):
    lmax, kmax, count = 16, 4, 20000
    rng = np.random.default_rng(5)
    sky, beam = random_alm(rng, lmax, lmax), lopsided_beam(rng, lmax, kmax)
    mueller = IDEAL_PLATE + 0.05 * rng.normal(size=(4, 4))
    pointing = np.column_stack([np.arccos(rng.uniform(-1, 1, count)), rng.uniform(0, 2 * np.pi, (count, 2))])
    alpha = rng.uniform(0, 2 * np.pi, size=count)
    convolver = MuellerConvolver(
        slm=sky, blm=beam, mueller=mueller, lmax=lmax, kmax=kmax, single_precision=False, epsilon=1e-11
    )
    signal = convolver.signal(ptg=pointing, alpha=alpha, strict_typing=True)
    table, matrix = tmp_path / "tod.txt", tmp_path / "mueller.txt"
    np.savetxt(table, np.column_stack([pointing, alpha, signal]), header="theta phi psi hwp signal")
    np.savetxt(matrix, mueller)
    files = ([table], write_alm(tmp_path / "beam.fits", beam, lmax, kmax), lmax, "--method", "moments")
    error = relative_error(solve(tmp_path / "out", *files, "--mueller", matrix), sky)
    assert error < 1e-6
    assert relative_error(solve(tmp_path / "ideal", *files), sky) > 1e-2
