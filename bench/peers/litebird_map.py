"""folder binned|destriped: makes litebird_sim's own map of the folder's observations."""

import json
import logging
import resource
import sys
from pathlib import Path

import litebird_sim as lbs

folder, kind = Path(sys.argv[1]), sys.argv[2]
NSIDE = 128
# The frame of the pointings, which spares the peer a rotation.
FRAME = lbs.CoordinateSystem.Ecliptic
logging.disable(logging.WARNING)
observations = lbs.read_list_of_observations(sorted(folder.glob("*.h5")))
plate = observations[0].pointing_provider.hwp
if kind == "binned":
    lbs.make_binned_map(NSIDE, observations, hwp=plate, output_coordinate_system=FRAME)
else:
    minute = round(60 * observations[0].sampling_rate_hz)
    parameters = lbs.DestriperParameters(output_coordinate_system=FRAME, samples_per_baseline=minute)
    lbs.make_destriped_map(NSIDE, observations, hwp=plate, params=parameters, callback=None)
print(json.dumps({"mebibytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024}))
