"""FOLDER THETA PHI FWHM: fits each raster with the same Bessel functions, by SciPy and NumPy.

It is told the beam's width, makes one fit, and gives neither errors nor b_lk.
"""

import json
import sys
from pathlib import Path

import numpy as np
from astropy.io import fits
from scipy.special import jn_zeros, jv

KMAX = 6
#: As unbeam chooses them at this signal to noise, in standard deviations of the beam.
RADIUS, WAVENUMBER = 5.6, 4.8


def fit(path, source, radius, zeros):
    table = fits.getdata(path)
    theta, phi, psi = table["THETA"], table["PHI"] - source[1], table["PSI"]
    south = np.cos(theta) * np.sin(source[0]) * np.cos(phi) - np.sin(theta) * np.cos(source[0])
    east = -np.sin(source[0]) * np.sin(phi)
    distance, azimuth = np.arcsin(np.hypot(south, east)), np.arctan2(east, south) - psi
    near = distance < radius
    columns = []
    for order, own in enumerate(zeros):
        radial = jv(order, np.outer(own, distance[near] / radius))
        waves = [np.cos(order * azimuth[near]), np.sin(order * azimuth[near])]
        columns += [radial * wave for wave in waves[: 1 + (order > 0)]]
    return np.linalg.lstsq(np.concatenate(columns).T, table["SIGNAL"][near], rcond=None)[0]


if __name__ == "__main__":
    folder, *numbers = sys.argv[1:]
    *place, fwhm = map(float, numbers)
    roots = [jn_zeros(order, 20) for order in range(KMAX + 1)]
    within = [each[each < RADIUS * WAVENUMBER] for each in roots]
    reach = RADIUS * fwhm / np.sqrt(8 * np.log(2))
    beams = [fit(path, place, reach, within) for path in sorted(Path(folder).glob("raster-*.fits"))]
    print(json.dumps({"beams": len(beams), "unknowns": beams[0].size}))
