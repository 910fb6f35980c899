import gc
import multiprocessing
import re
from pathlib import Path

import ducc0
import numpy as np
import pytest
from conftest import BEAM, LMAX, processes_that_name, relative_error
from scipy.sparse.linalg import cg

import unbeam


@pytest.mark.parametrize("kind", [unbeam.TimestreamOperator, unbeam.MomentOperator])
def test_the_adjoint_holds(observed, kind):
    rng = np.random.default_rng(1)
    with kind(observed, beam=BEAM, lmax=LMAX) as A:
        x, y = rng.normal(size=A.shape[1]), rng.normal(size=A.shape[0])
        assert (A @ x) @ y == pytest.approx(x @ (A.T @ y), rel=1e-12)


def test_scipys_cg_solves_with_either_operator(observed):
    weight = np.random.default_rng(2).uniform(1, 2, 6000)
    options = {"beam": BEAM, "lmax": LMAX, "epsilon": 1e-10}
    with unbeam.TimestreamOperator(observed, **options) as A:
        solution, status = cg(A.T @ A, A.T @ observed["signal"], M=A.preconditioner, rtol=1e-10)
        assert status == 0
        assert relative_error(A.unpack(solution), observed.alm) < 1e-7
        weighted = A.T @ (weight * (A @ solution))
    with unbeam.MomentOperator({**observed, "weight": weight}, **options) as M:
        assert relative_error(M @ solution, weighted) < 1e-8
        solution, status = cg(M, M.right_hand_side, M=M.preconditioner, rtol=1e-10, maxiter=40)
        assert status == 0
        assert relative_error(solution, M.pack(observed.alm)) < 1e-7


@pytest.mark.filterwarnings("ignore:The beam beam.fits has polarisation efficiency")
def test_a_beam_from_an_array_convolves_as_ducc_does(observed):
    kmax = 3
    beam = np.roll(observed.alm, 1, axis=0)[:, : (kmax + 1) * (2 * LMAX + 2 - kmax) // 2].copy()
    beam[1:, [0, 1, LMAX + 1]] = 0
    beam[0, 0] = (4 * np.pi) ** -0.5
    flag = np.arange(6000) % 3 == 0
    pointing = np.column_stack([observed["theta"], observed["phi"] % (2 * np.pi), observed["psi"]])[~flag]
    peer = ducc0.totalconvolve.Interpolator(observed.alm, beam, False, LMAX, kmax, epsilon=1e-11)
    with unbeam.TimestreamOperator({**observed, "flag": flag}, beam=(beam, kmax), epsilon=1e-10) as A:
        assert relative_error(A @ A.pack(observed.alm), peer.interpol(pointing)[0]) < 1e-9


def test_bad_input_names_its_cause(observed):
    with pytest.raises(unbeam.InputError, match="give --lmax"):
        unbeam.TimestreamOperator(observed, beam=BEAM)
    with pytest.raises(unbeam.InputError, match='"hwp"'):
        unbeam.TimestreamOperator({**observed, "hwp": observed["psi"]}, beam=BEAM, lmax=4)
    with unbeam.TimestreamOperator(observed, beam=BEAM, lmax=4) as A:
        with pytest.raises(unbeam.InputError, match="at lmax 4"):
            A.pack(observed.alm)
        with pytest.raises(unbeam.InputError, match="complex"):
            A @ np.ones(A.shape[1], complex)
    with pytest.raises(unbeam.UnbeamError, match="closed"):
        A @ np.ones(A.shape[1])


def test_one_process_serves_every_call_and_ends_with_the_operator(observed, scratch):
    A = unbeam.TimestreamOperator(observed, beam=BEAM, lmax=4)
    (process,) = processes_that_name(scratch)
    A @ np.ones((A.shape[1], 3))
    assert processes_that_name(scratch) == [process]
    del A
    gc.collect()
    assert processes_that_name(scratch) == []


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_process_is_refused_and_leaves_the_operator_to_its_parent(observed):
    context = multiprocessing.get_context("fork")
    answers = context.SimpleQueue()

    def use(operator):
        try:
            answers.put(str(operator @ np.zeros(operator.shape[1])))
        except unbeam.UnbeamError as error:
            answers.put(str(error))
        operator.close()

    with unbeam.TimestreamOperator(observed, beam=BEAM, lmax=4) as A:
        expected = A @ np.ones(A.shape[1])
        child = context.Process(target=use, args=[A])
        child.start()
        child.join()
        assert "forked" in answers.get()
        np.testing.assert_array_equal(A @ np.ones(A.shape[1]), expected)


def test_the_package_asks_for_a_scipy_that_runs_the_manual():
    root = Path(__file__).resolve().parents[2]
    assert re.search(r"cg\(.*rtol=", (root / "docs/python.md").read_text())
    least = re.search(r"scipy>=(\d+)\.(\d+)", (root / "python/pyproject.toml").read_text())
    # SciPy's cg has had rtol since 1.12.
    assert tuple(map(int, least.groups())) >= (1, 12)
