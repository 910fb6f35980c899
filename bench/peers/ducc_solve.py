"""folder lmax threads job [numbers]: times ducc0's operators, or conjugate gradients on them, on a folder's arrays.

"solve N" runs at most N iterations. "drifting SIGMA KNEE SECONDS" weights by 1/f noise (knee in cycles a sample).
"""

import functools
import json
import resource
import sys
import time
from pathlib import Path

import ducc0
import numpy as np

EPSILON, TOLERANCE = 1e-7, 1e-6

folder, lmax, threads, job = Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]), sys.argv[4]
sky = np.fromfile(folder / "sky", complex).reshape(3, -1)
pointing = np.stack([np.fromfile(folder / name) for name in ("theta", "phi", "psi")], axis=1)
pointing[:, 1:] %= 2 * np.pi
signal = np.fromfile(folder / "signal")[None]
options = {"npoints": len(pointing), "epsilon": EPSILON, "nthreads": threads}
degrees = np.concatenate([np.arange(m, lmax + 1) for m in range(lmax + 1)])
counts = np.where(np.arange(len(degrees)) <= lmax, 1.0, 2.0)


def read_beam(path):
    """Its kmax, its coefficients, and the components of the sky that it sees."""
    kmax = int(path.name.split("-")[2])
    beam = np.fromfile(path, complex).reshape(-1, (kmax + 1) * (2 * lmax + 2 - kmax) // 2)
    return kmax, beam, slice(len(beam))


beams = [read_beam(path) for path in sorted(folder.glob("beam-*"))]
factors = [None, *(wave(np.fromfile(folder / "phase")) for wave in (np.cos, np.sin) if len(beams) > 1)]


def times(factor, values):
    return values if factor is None else factor * values


def forward(x):
    parts = (
        times(factor, ducc0.totalconvolve.Interpolator(x[seen], beam, False, lmax, kmax, **options).interpol(pointing))
        for (kmax, beam, seen), factor in zip(beams, factors, strict=True)
    )
    return functools.reduce(np.add, parts)


def adjoint(y):
    x = np.zeros_like(sky)
    for (kmax, beam, seen), factor in zip(beams, factors, strict=True):
        spreader = ducc0.totalconvolve.Interpolator(lmax, kmax, 1, **options)
        spreader.deinterpol(pointing, times(factor, y))
        x[seen] += spreader.getSlm(beam)
    return x


def dot(a, b):
    return float(np.sum(counts * (a * b.conj()).real))


def timed(work, *args):
    start = time.perf_counter()
    result = work(*args)
    return time.perf_counter() - start, result


def drift_filter(sigma, knee, detectors=4):
    """The inverse of the noise, by one transform of each detector's samples."""
    frequency = np.fft.rfftfreq(signal.size // detectors)
    gain = frequency / (frequency + knee) / sigma**2

    def apply(y):
        spectrum = ducc0.fft.r2c(y.reshape(detectors, -1), axes=[1], nthreads=threads)
        spectrum *= gain
        size = signal.size // detectors
        return ducc0.fft.c2r(spectrum, axes=[1], lastsize=size, forward=False, inorm=2, nthreads=threads).reshape(1, -1)

    return apply


def remaining_fall(falls):
    """How much chi-square will still fall, by unbeam's own rule."""
    run = max(2, -(-len(falls) // 8))
    rate = sum(falls[-run:]) / sum(falls[-2 * run : -run]) if len(falls) >= 2 * run else 1
    return sum(falls[-run:]) * rate**0.5 / (1 - rate) if rate < 1 else 1e300


def conjugate_gradients(weigh, is_done):
    """With the inverse of the beam's power at each degree as the preconditioner."""
    power = np.zeros((3, lmax + 1))
    for j, (_, beam, seen) in enumerate(beams):
        own = slice(beam.shape[1])
        mean_square = 0.5 if j > 0 else 1
        power[seen] += mean_square * np.array([np.bincount(degrees[own], counts[own] * abs(b) ** 2) for b in beam])
    power /= 2 * np.arange(lmax + 1) + 1
    inverse = np.divide(1, power, out=np.zeros_like(power), where=power > 0)[:, degrees]
    residual = adjoint(weigh(signal))
    start = dot(residual, residual)
    x, direction, last, falls = 0 * residual, 0, 1, []
    while not is_done((dot(residual, residual) / start) ** 0.5, falls):
        preconditioned = inverse * residual
        rho = dot(residual, preconditioned)
        direction = preconditioned + rho / last * direction
        image = adjoint(weigh(forward(direction)))
        step = rho / dot(direction, image)
        x, residual, last = x + step * direction, residual - step * image, rho
        falls.append(step * rho)
    return x, falls


if job == "operators":
    runs = [(timed(forward, sky)[0], timed(adjoint, signal)[0]) for _ in range(3)]
    error = np.linalg.norm(forward(sky) - signal) / np.linalg.norm(signal)
    figures = {"forward": min(run[0] for run in runs), "adjoint": min(run[1] for run in runs), "error": error}
else:
    if job == "drifting":
        sigma, knee, patience = map(float, sys.argv[5:])
        deadline = time.perf_counter() + patience
        method = (
            drift_filter(sigma, knee),
            lambda _, falls: remaining_fall(falls) < 0.01 or time.perf_counter() > deadline,
        )
    else:
        most = int(sys.argv[5]) if sys.argv[5:] else 500
        method = (lambda y: y), lambda residual, falls: residual <= TOLERANCE or len(falls) >= most
    seconds, (found, falls) = timed(conjugate_gradients, *method)
    figures = {
        "seconds": seconds,
        "iterations": len(falls),
        "left": remaining_fall(falls),
        "error": (dot(found - sky, found - sky) / dot(sky, sky)) ** 0.5,
    }
print(json.dumps({**figures, "mebibytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024}))
