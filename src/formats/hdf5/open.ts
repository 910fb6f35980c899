import { InputError } from "../../../operators/errors.js";
import { listed } from "../errors.js";
import type { Source } from "../input/source.js";
import type { ReadTimestreamOptions, TimestreamFromFile } from "../timestreams/options.js";
import { patientlyWithHdf5 } from "./library.js";
import { litebirdFields, openLitebird } from "./litebird.js";
import { openToast } from "./toast.js";

export async function openObservation(source: Source, options: ReadTimestreamOptions): Promise<TimestreamFromFile[]> {
  const { path, gzipped } = source;
  if (gzipped)
    throw new InputError(`${path} is a gzipped HDF5 file, which cannot be read in slices. Run gunzip on it.`);
  return patientlyWithHdf5(path, (file) => {
    if ("toast_format_version" in file.attributes("")) return openToast(file, source, options);
    if (litebirdFields(file).length > 0) return openLitebird(file, source, options);
    throw new InputError(
      `${path} is HDF5, but not an observation of litebird_sim or TOAST 3; it holds ${listed(file.members()) || "nothing"}. ` +
        "Save its columns as a FITS table or with numpy.save.",
    );
  });
}
