"""An observation of litebird_sim, from its own arrays, in the layout that src/formats/hdf5/litebird.ts reads."""

import json
import math
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
from astropy.time import Time
from numpy.typing import NDArray

from unbeam._columns import flagged
from unbeam._errors import InputError

FIGURES = (
    "pol_angle_rad",
    "pol_efficiency",
    "net_ukrts",
    "fknee_mhz",
    "fmin_hz",
    "alpha",
    "fwhm_arcmin",
    "ellipticity",
    "psi_rad",
    "bandcenter_ghz",
    "bandwidth_ghz",
)


def of_detector(observation: Any, attribute: str, index: int) -> Any:
    """An attribute has a value for each detector, or one for all; or it is missing."""
    values: Any = getattr(observation, attribute, None)
    return values[index] if isinstance(values, list | tuple) or np.ndim(values) > 0 else values


def plate_of(observation: Any) -> Any:
    provider = getattr(observation, "pointing_provider", None)
    return getattr(observation, "hwp", None) or getattr(provider, "hwp", None)


def mueller_of(observation: Any, index: int) -> Any:
    """The plate's one matrix; or, where it has one for each harmonic, their names."""
    mueller = of_detector(observation, "mueller_hwp", index)
    if isinstance(mueller, dict):
        if len(mueller) > 1:
            return [str(harmonic) for harmonic in mueller]
        mueller = list(mueller.values())
    return None if mueller is None else np.squeeze(mueller).tolist()


def describe_detector(observation: Any, index: int) -> dict[str, Any]:
    figures = {figure: of_detector(observation, figure, index) for figure in FIGURES}
    name = of_detector(observation, "name", index)
    return {
        **{figure: float(value) for figure, value in figures.items() if value is not None},
        "name": None if name is None else str(name),
        "mueller_hwp": mueller_of(observation, index),
        "jones_hwp": of_detector(observation, "jones_hwp", index) is not None,
    }


def seconds_between(earlier: Any, later: Any) -> float:
    elapsed = later - earlier
    return float(elapsed.to_value("s") if isinstance(later, Time) else elapsed)


def start_of(observation: Any, earlier: float = 0) -> str | float:
    """So many seconds before its first sample: in seconds, or as an MJD that knows no leap seconds."""
    start = observation.start_time
    if not isinstance(start, Time):
        return float(start) - earlier
    return f"{Decimal(str(start.to_value('mjd', subfmt='str'))) - Decimal(earlier) / 86400:.18f}"


def write_signals(file: Any, observation: Any) -> None:
    shared = {
        "detectors": json.dumps([describe_detector(observation, i) for i in range(observation.n_detectors)]),
        "start_time": start_of(observation),
        "sampling_rate_hz": float(observation.sampling_rate_hz),
    }
    for field in observation.tod_list:
        values = getattr(observation, field.name, None)
        if values is None:
            continue
        dataset = file.create_dataset(field.name, data=np.ma.getdata(values))
        dataset.attrs.update(shared)
        if unit := getattr(field, "units", None):
            dataset.attrs["units"] = str(getattr(unit, "name", unit))


def has_plain_quaternions(observation: Any) -> bool:
    """Whether its pointing is the boresight's rotation times each detector's, at the same times or a fixed one."""
    provider = observation.pointing_provider
    if type(provider).__name__ != "PointingProvider":
        return False
    count = len(provider.bore2ecliptic_quats.quats)
    return count > 1 and all(len(getattr(own, "quats", ())) in (1, count) for own in observation.quat)


def write_quaternions(file: Any, observation: Any) -> None:
    """Only those around its samples. They are far fewer than the angles, and tell where the path is smooth."""
    boresight = observation.pointing_provider.bore2ecliptic_quats
    rate = float(boresight.sampling_rate_hz)
    elapsed = seconds_between(boresight.start_time, observation.start_time)
    first = max(0, math.floor(elapsed * rate) - 1)
    rows = slice(first, math.ceil((elapsed + observation.n_samples / observation.sampling_rate_hz) * rate) + 2)
    dataset = file.create_dataset("pointing_provider_rot_quaternion", data=boresight.quats[rows])
    dataset.attrs.update(start_time=start_of(observation, elapsed - first / rate), sampling_rate_hz=rate)
    for index, own in enumerate(observation.quat):
        file[f"rot_quaternion_{index:04d}"] = own.quats[rows] if len(own.quats) > 1 else own.quats


def write_pointing(file: Any, observation: Any) -> None:
    """Stored pointings come first, as they do for litebird_sim's map-makers."""
    if getattr(observation, "pointing_matrix", None) is not None:
        file["pointings"] = observation.pointing_matrix
        return
    if getattr(observation, "pointing_provider", None) is None:
        raise InputError("The observation has no pointing. Call prepare_pointings() first.")
    if has_plain_quaternions(observation):
        write_quaternions(file, observation)
        return
    pointings = file.create_dataset("pointings", (observation.n_detectors, observation.n_samples, 3), np.float64)
    for index in range(observation.n_detectors):
        pointings[index] = observation.get_pointings(index, pointings_dtype=np.float64)[0]


def write_plate(file: Any, observation: Any) -> None:
    """An ideal plate turns steadily, so its first angle and its speed give the others."""
    angles = getattr(observation, "hwp_angle", None)
    plate = plate_of(observation)
    first = np.zeros(1)
    if angles is None and plate is not None:
        is_steady = type(plate).__name__ == "IdealHWP"
        angles = None if is_steady else np.empty(observation.n_samples)
        seconds = seconds_between(observation.start_time_global, observation.start_time)
        plate.get_hwp_angle(first if is_steady else angles, seconds, 1 / observation.sampling_rate_hz)
    if angles is not None:
        file["hwp_angle"] = angles
    if hasattr(plate, "ang_speed_radpsec"):
        # Beside the angles, the speed tells whether they are doubled.
        rotation = file.create_group("pointing_provider_hwp").attrs
        speed = float(plate.ang_speed_radpsec)
        rotation.update(class_name="IdealHWP", ang_speed_radpsec=speed, start_angle_rad=first[0])


def runs_of(flags: NDArray[Any]) -> NDArray[Any]:
    """A row of lengths above a row of values, in a type that holds both."""
    starts = np.flatnonzero(np.r_[True, flags[1:] != flags[:-1]])
    wide = np.float64 if flags.dtype.kind == "f" else np.int64
    return np.stack([np.diff(starts, append=len(flags)).astype(wide), flags[starts].astype(wide)])


def write_flags(file: Any, observation: Any) -> None:
    if getattr(observation, "global_flags", None) is not None:
        file["global_flags"] = runs_of(np.asarray(observation.global_flags))
    flags = getattr(observation, "local_flags", None)
    for field in observation.tod_list:
        values: Any = getattr(observation, field.name, None)
        if np.ma.is_masked(values):
            flags = flagged(0 if flags is None else flags, np.ma.getmaskarray(values))
    for index, own in enumerate([] if flags is None else flags):
        file[f"flags_{index:04d}"] = runs_of(np.asarray(own))


def write_litebird(observation: Any, stem: Path) -> Path:
    import h5py
    import litebird_sim

    path = stem.with_suffix(".h5")
    with h5py.File(path, "w") as file:
        file.attrs["litebird_sim_version"] = litebird_sim.__version__
        write_signals(file, observation)
        write_pointing(file, observation)
        write_plate(file, observation)
        write_flags(file, observation)
    return path
