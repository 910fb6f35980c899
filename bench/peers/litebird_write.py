"""folder beam spectrum hours knee_mhz knot_seconds: leaves 72 observations at LiteBIRD's rates, a beam and a sky."""

import json
import logging
import sys
from pathlib import Path

import healpy as hp
import litebird_sim as lbs
import numpy as np
from litebird_sim.mueller_convolver import MuellerConvolver

folder, beam_path, spectrum_path = (Path(name) for name in sys.argv[1:4])
hours, knee_mhz, knot_seconds = (float(number) for number in sys.argv[4:7])
OBSERVATIONS = 72
# The widened beam has died away by then.
LMAX = 512
KMAX = 6
WIDENING = 3
# Not a whole number of precessions, or all observations would start at one phase.
SPACING = 5 * 86400
# Two crossed pairs, a degree apart.
QUATERNIONS = [[0.0, 0.0044, 0.0, 1.0]] * 2 + [[0.0, -0.0044, 0.0, 1.0]] * 2
POLARISATION_ANGLES = np.radians([0, 90, 45, 135])


def widened_beam():
    """It has at degree l what the file has where l + 1/2 is WIDENING times as much, and an integral of 1."""
    given, given_kmax = hp.read_alm(beam_path, hdu=(1, 2, 3), return_mmax=True)
    given_lmax = hp.Alm.getlmax(given.shape[1], given_kmax)
    degrees, orders = hp.Alm.getlm(LMAX, np.arange(hp.Alm.getsize(LMAX, KMAX)))
    beam = given[:, hp.Alm.getidx(given_lmax, WIDENING * degrees + WIDENING // 2, orders)].astype(complex)
    beam[1:, degrees < 2] = 0
    return beam / (beam[0, 0].real * np.sqrt(4 * np.pi))


def observation(index):
    sim = lbs.Simulation(
        base_path=folder / "work",
        start_time=index * SPACING,
        duration_s=3600 * hours,
        random_seed=1 + index,
        imo=lbs.Imo(flatfile_location=lbs.PTEP_IMO_LOCATION),
    )
    sim.set_scanning_strategy(
        lbs.SpinningScanningStrategy(
            spin_sun_angle_rad=np.radians(45), precession_rate_hz=1 / (60 * 192.348), spin_rate_hz=0.05 / 60
        ),
        delta_time_s=knot_seconds,
    )
    sim.set_instrument(lbs.InstrumentInfo(name="bench", spin_boresight_angle_rad=np.radians(50)))
    band = {"bandcenter_ghz": 40.0, "bandwidth_ghz": 12.0}
    figures = {"sampling_rate_hz": 19.0, "net_ukrts": 50.0, "fknee_mhz": knee_mhz, "fmin_hz": 1e-5, "alpha": 1.0}
    detectors = [
        lbs.DetectorInfo(name=f"det{d}", pol_angle_rad=angle, quat=np.array(quaternion), **band, **figures)
        for d, (angle, quaternion) in enumerate(zip(POLARISATION_ANGLES, QUATERNIONS, strict=True))
    ]
    sim.create_observations(detectors=detectors)
    sim.set_hwp(lbs.IdealHWP(46 * 2 * np.pi / 60))
    sim.prepare_pointings()
    return sim


logging.disable(logging.WARNING)
np.random.seed(1)
beam = widened_beam()
sky = 1e-6 * hp.synalm(hp.read_cl(spectrum_path)[:4], lmax=LMAX, new=True)
hp.write_alm(folder / "beam.fits", list(beam), lmax=LMAX, mmax=KMAX, mmax_in=KMAX, out_dtype=np.float64)
hp.write_alm(folder / "sky.fits", list(sky), out_dtype=np.float64)
ideal = np.diag([1.0, 1.0, -1.0, -1.0])
convolver = MuellerConvolver(slm=sky, blm=beam, mueller=ideal, lmax=LMAX, kmax=KMAX, epsilon=1e-5, nthreads=0)
samples = 0
for index in range(OBSERVATIONS):
    sim = observation(index)
    (obs,) = sim.observations
    for d, angle in enumerate(POLARISATION_ANGLES):
        if d % 2 == 0:
            pointings, plate = obs.get_pointings(d)
            pointings[:, 1:] %= 2 * np.pi
        # To turn the polarisation behind an ideal plate is to turn the plate back by half as much.
        obs.tod[d] = convolver.signal(ptg=pointings, alpha=(plate - angle / 2) % np.pi, strict_typing=False)
    sim.add_noise(noise_type="one_over_f" if knee_mhz else "white")
    lbs.write_list_of_observations([obs], folder, start_index=index)
    samples += obs.tod.size
print(json.dumps({"samples": samples}))
