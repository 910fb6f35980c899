"""An observation of litebird_sim, from its own arrays, in the layout that src/formats/hdf5/litebird.ts reads."""

import json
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


def write_signals(file: Any, observation: Any) -> None:
    start = observation.start_time
    shared = {
        "detectors": json.dumps([describe_detector(observation, i) for i in range(observation.n_detectors)]),
        "start_time": str(start.to_value("mjd", subfmt="str")) if isinstance(start, Time) else float(start),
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


def write_pointing(file: Any, observation: Any) -> None:
    """Stored pointings come first, as they do for litebird_sim's map-makers."""
    if getattr(observation, "pointing_matrix", None) is not None:
        file["pointings"] = observation.pointing_matrix
        return
    if getattr(observation, "pointing_provider", None) is None:
        raise InputError("The observation has no pointing. Call prepare_pointings() first.")
    pointings = file.create_dataset("pointings", (observation.n_detectors, observation.n_samples, 3), np.float64)
    for index in range(observation.n_detectors):
        pointings[index] = observation.get_pointings(index, pointings_dtype=np.float64)[0]


def write_plate(file: Any, observation: Any) -> None:
    angles = getattr(observation, "hwp_angle", None)
    plate = plate_of(observation)
    if angles is None and plate is not None:
        elapsed = observation.start_time - observation.start_time_global
        seconds = elapsed.to_value("s") if isinstance(observation.start_time, Time) else float(elapsed)
        angles = np.empty(observation.n_samples)
        plate.get_hwp_angle(angles, seconds, 1 / observation.sampling_rate_hz)
    if angles is not None:
        file["hwp_angle"] = angles
    if hasattr(plate, "ang_speed_radpsec"):
        # Beside the angles, the speed tells whether they are doubled.
        rotation = file.create_group("pointing_provider_hwp").attrs
        rotation.update(class_name="IdealHWP", ang_speed_radpsec=float(plate.ang_speed_radpsec), start_angle_rad=0.0)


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
