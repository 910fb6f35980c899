"""threads folder: the command on litebird_sim's files, and a call on the same observations, as medians of three."""

import json
import logging
import subprocess
import sys
import timeit
from pathlib import Path

import litebird_sim as lbs
import numpy as np
import unbeam
from unbeam._node import RUNTIME, find_node

threads, folder = int(sys.argv[1]), Path(sys.argv[2])
OPTIONS = {"beam": "gaussian:fwhm=90,ellipticity=1.3", "lmax": 128, "kmax": 6, "threads": threads}
#: Hours for each of 36 observations over a year.
HOURS = 4


def observe():
    """Two crossed pairs at LiteBIRD's rates, behind a plate. They hold noise alone."""
    observations = []
    for index in range(36):
        imo = lbs.Imo(flatfile_location=lbs.PTEP_IMO_LOCATION)
        times = {"start_time": index * 10 * 86400, "duration_s": 3600 * HOURS}
        sim = lbs.Simulation(base_path=folder / "work", random_seed=1 + index, imo=imo, **times)
        rates = {"precession_rate_hz": 1 / (60 * 192.348), "spin_rate_hz": 0.05 / 60}
        sim.set_scanning_strategy(lbs.SpinningScanningStrategy(np.radians(45), **rates), delta_time_s=60)
        sim.set_instrument(lbs.InstrumentInfo(name="bench", spin_boresight_angle_rad=np.radians(50)))
        figures = {"sampling_rate_hz": 19.0, "net_ukrts": 50.0}
        angles = np.radians([0, 90, 45, 135])
        sim.create_observations(
            detectors=[
                lbs.DetectorInfo(name=f"det{d}", pol_angle_rad=angle, **figures) for d, angle in enumerate(angles)
            ]
        )
        sim.set_hwp(lbs.IdealHWP(46 * 2 * np.pi / 60))
        sim.prepare_pointings()
        sim.add_noise(noise_type="white")
        observations += sim.observations
    return observations


def run_command():
    flags = [f"--{name}={value}" for name, value in OPTIONS.items()]
    files = sorted(map(str, folder.glob("tod/*.h5")))
    # Through the same Node, and without the start of another Python.
    command = [find_node(), RUNTIME / "dist/src/cli/main.js", "solve", *files, *flags, "--quiet", f"--out={folder}/sky"]
    subprocess.run(command, check=True)


logging.disable(logging.WARNING)
observations = observe()
(folder / "tod").mkdir()
lbs.write_list_of_observations(observations, folder / "tod")
calls = [run_command, lambda: unbeam.solve(observations, quiet=True, **OPTIONS)]
turns = [[timeit.timeit(call, number=1) for call in calls] for _ in range(3)]
print(json.dumps({"litebird_sim": np.median(turns, axis=0).tolist()}))
