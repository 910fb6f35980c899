"""An observation of TOAST, from its own arrays, in the layout that src/formats/hdf5/toast.ts reads."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io.misc.hdf5 import write_table_hdf5
from astropy.table import QTable
from numpy.typing import NDArray

FOCAL_PLANE = (
    "name",
    "quat",
    "pol",
    "pol_leakage",
    "pol_angle",
    "psi_pol",
    "gamma",
    "fwhm",
    "tau",
    "psd_net",
    "psd_fmin",
    "psd_fknee",
    "psd_alpha",
    "bandcenter",
    "bandwidth",
)
SWEEPS = ("throw", "scanning")


def detectors_of(observation: Any) -> list[str]:
    """Operators leave the detectors that are cut out of the fields that they make, even out of the signal."""
    if "signal" not in observation.detdata:
        return list(observation.local_detectors)
    return list(observation.detdata["signal"].detectors) or list(observation.local_detectors)


def write_focal_plane(file: Any, focal_plane: Any) -> None:
    given = focal_plane.detector_data
    columns = {name: given[name] for name in FOCAL_PLANE if name in given.colnames and given[name].dtype != object}
    table = QTable(columns, meta={"sample_rate": focal_plane.sample_rate})
    write_table_hdf5(table, file, path="instrument/focalplane", serialize_meta=True)


def write_detector_data(file: Any, observation: Any, detectors: list[str]) -> None:
    """The fields with one number a sample. A detector that a field lacks has no flags there, and NaN in a signal."""
    for name, field in observation.detdata.items():
        if len(field.detector_shape) != 1:
            continue
        present = set(field.detectors)
        is_float = np.dtype(field.dtype).kind == "f"
        if not (is_float or name == "flags" or present.issuperset(detectors)):
            continue
        shape = (len(detectors), observation.n_local_samples)
        dataset = file.create_dataset(f"detdata/{name}", shape, field.dtype, fillvalue=np.nan if is_float else 0)
        dataset.attrs["units"] = str(field.units)
        for row, detector in enumerate(detectors):
            if detector in present:
                dataset[row] = field[detector]


def write_shared_data(file: Any, observation: Any) -> None:
    for name in observation.shared:
        values = np.asarray(observation.shared[name].data)
        if name == "boresight_radec" or values.shape == (observation.n_local_samples,):
            file[f"shared/{name}"] = values.astype(np.uint8) if values.dtype == bool else values
    for name in SWEEPS:
        spans = list(observation.intervals[name]) if name in observation.intervals else []
        if spans:
            file[f"intervals/{name}"] = [[span.start for span in spans], [span.stop for span in spans]]


def records_of(rows: list[tuple[Any, ...]]) -> NDArray[Any]:
    encoded = [tuple(item.encode() if isinstance(item, str) else float(item) for item in row) for row in rows]
    return np.rec.fromarrays([np.array(column) for column in zip(*encoded, strict=True)])


def analytic_figures(model: Any, detector: str) -> tuple[Any, ...]:
    hertz = [figure(detector).to_value("Hz") for figure in (model.rate, model.fmin, model.fknee)]
    return (detector, *hertz, model.alpha(detector), model.NET(detector).to_value("K s(1/2)"))


def write_noise_model(group: Any, model: Any) -> None:
    detectors = [str(detector) for detector in model.detectors]
    group["detector_weights"] = records_of([(each, model.detector_weight(each).value) for each in detectors])
    mixing = [
        (str(detector), str(stream), factor)
        for detector, mixture in model.mixing_matrix.items()
        for stream, factor in mixture.items()
    ]
    if mixing:
        group["mixing_matrix"] = records_of(mixing)
    for index, stream in enumerate(model.keys):
        group[str(index)] = [model.freq(stream).to_value("Hz"), model.psd(stream).to_value("K2 s")]
        group[f"{index}_keys"] = np.array([str(stream).encode()])
    if hasattr(model, "NET"):
        group["analytic"] = records_of([analytic_figures(model, each) for each in detectors])


def write_toast(observation: Any, stem: Path) -> Path:
    import h5py
    import toast.noise

    path = stem.with_suffix(".h5")
    detectors = detectors_of(observation)
    flags = {str(name): int(flag) for name, flag in getattr(observation, "local_detector_flags", {}).items()}
    with h5py.File(path, "w") as file:
        file.attrs["toast_format_version"] = 2
        file.attrs["toast_version"] = toast.__version__
        file.attrs["observation_detectors"] = json.dumps(detectors)
        file.attrs["observation_detector_flags"] = json.dumps(flags)
        write_focal_plane(file, observation.telescope.focalplane)
        write_detector_data(file, observation, detectors)
        write_shared_data(file, observation)
        for name, entry in observation.items():
            if isinstance(entry, toast.noise.Noise) and entry.detectors:
                write_noise_model(file.create_group(f"metadata/{name}"), entry)
    return path
