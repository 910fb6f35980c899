"""threads: the time of a solve from arrays of 50 detectors, and of 500, as the median of three."""

import json
import sys
import timeit
import warnings

import numpy as np
import unbeam

SAMPLES, LMAX = 20_000, 64
BEAM = "gaussian:fwhm={},ellipticity=1.3"
OPTIONS = {"lmax": LMAX, "kmax": 6, "sigma": 1, "quiet": True, "threads": int(sys.argv[1])}


def focal_plane(count):
    """Noise alone, which takes as long to solve for as a sky does."""
    rng = np.random.default_rng(count)
    shape = (count, SAMPLES)
    angles = {"theta": np.arccos(rng.uniform(-1, 1, shape)), "phi": rng.uniform(0, 2 * np.pi, shape)}
    return {**angles, "psi": rng.uniform(0, 2 * np.pi, shape), "signal": rng.normal(size=shape)}


def seconds_for(count, options_for):
    data = focal_plane(count)
    times = timeit.repeat(lambda: unbeam.solve(data, **OPTIONS, **options_for(count)), number=1, repeat=3)
    return np.median(times)


CASES = {
    "one beam": lambda _: {"beam": BEAM.format(240)},
    "one beam, with residuals": lambda _: {"beam": BEAM.format(240), "residuals": True},
    "a beam for each": lambda count: {"beam": [BEAM.format(width) for width in np.linspace(235, 245, count)]},
}
warnings.simplefilter("error", unbeam.NotConvergedWarning)
print(json.dumps({name: [seconds_for(count, case) for count in (50, 500)] for name, case in CASES.items()}))
