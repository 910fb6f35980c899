/** Small files in the layouts of litebird_sim and TOAST. The tests in test/interop use the real programs. */
import h5wasm from "h5wasm/node";

await h5wasm.ready;

/** Datasets by path, as { data, shape, attributes }; an entry without data is a group, and "" is the root. */
export function writeHdf5(path, entries) {
  const file = new h5wasm.File(path, "w");
  for (const [name, { attributes = {}, ...dataset }] of Object.entries(entries)) {
    const made =
      name === "" ? file : dataset.data ? file.create_dataset({ name, ...dataset }) : file.create_group(name);
    for (const [key, value] of Object.entries(attributes)) {
      made.create_attribute(key, value, null, typeof value === "number" ? "<d" : null);
    }
  }
  file.close();
  return path;
}

/** (x, y, z, w) of Rz(φ)·Ry(θ)·Rz(ψ). */
export function quaternion(phi, theta, psi) {
  const [sin, cos] = [Math.sin(theta / 2), Math.cos(theta / 2)];
  const [half, sum] = [(psi - phi) / 2, (psi + phi) / 2];
  return [sin * Math.sin(half), sin * Math.cos(half), cos * Math.sin(sum), cos * Math.cos(sum)];
}

/**
 * Two detectors at 8 Hz from t = 103 s, on a circle θ = 1, φ = 0.1·(t − 100) whose quaternions are stored every 2 s.
 * The second detector is turned by 0.5 about the boresight. The signal counts the samples.
 */
export function litebirdEntries(samples) {
  const stored = Math.ceil(samples / 16) + 3;
  const boresight = new Float64Array(4 * stored);
  for (let i = 0; i < stored; i++) boresight.set(quaternion(0.2 * i + (i % 2) * 2 * Math.PI, 1, 0), 4 * i);
  const detectors = '[{"name": "A", "net_ukrts": NaN}, {"name": "B", "pol_angle_rad": 0.7}]';
  return {
    tod: {
      data: new Float32Array(2 * samples).map((_, i) => i),
      shape: [2, samples],
      attributes: { start_time: 103, sampling_rate_hz: 8, units: "uK_CMB", detectors },
    },
    pointing_provider_rot_quaternion: {
      data: boresight,
      shape: [stored, 4],
      attributes: { start_time: 100, sampling_rate_hz: 0.5 },
    },
    rot_quaternion_0000: { data: Float64Array.from(quaternion(0, 0, 0)), shape: [1, 4] },
    rot_quaternion_0001: { data: Float64Array.from(quaternion(0, 0, 0.5)), shape: [1, 4] },
  };
}

/** Three samples of two detectors, of which one is flagged. `columns` and their YAML `lines` add to the focal plane. */
export function toastEntries(columns = {}, lines = []) {
  // h5wasm cannot write an array inside a record, but reads a nested record as one.
  const focalplane = new Map([
    ["name", ["cut", "d1B"]],
    ["quat", new Map([..."xyzw"].map((part, i) => [part, [quaternion(0, 0, 0)[i], quaternion(0, 0, 0.5)[i]]]))],
    ["pol_leakage", Float64Array.of(0, 0.25)],
    ["gamma", Float64Array.of(0, 90)],
    ["pol_angle", Float64Array.of(0, 0.5)],
    ...Object.entries(columns).map(([name, values]) => [name, Float64Array.from(values)]),
  ]);
  const meta = [
    "- {name: gamma, unit: deg, datatype: float64}",
    "- sample_rate: !Quantity",
    "  unit: !Unit {unit: Hz}",
    "  value: 19.0",
  ];
  const dtype = [
    ["name", "S3"],
    ["quat", [..."xyzw"].map((part) => [part, "<d"])],
    ["pol_leakage", "<d"],
    ["gamma", "<d"],
    ["pol_angle", "<d"],
    ...Object.keys(columns).map((name) => [name, "<d"]),
  ];
  return {
    "": {
      attributes: {
        toast_format_version: 2,
        observation_detectors: '["d1B", "cut"]',
        observation_detector_flags: '{"cut": 1}',
      },
    },
    instrument: {},
    "instrument/focalplane": { data: focalplane, shape: [2], dtype },
    "instrument/focalplane.__table_column_meta__": { data: [...lines, ...meta] },
    shared: {},
    "shared/boresight_radec": {
      data: Float64Array.from([1, 2, 3].flatMap((phi) => quaternion(phi, 1, 0.2))),
      shape: [3, 4],
    },
    "shared/flags": { data: Uint8Array.of(16, 8, 0) },
    "shared/hwp_angle": { data: Float64Array.of(0, 1, 2) },
    detdata: {},
    "detdata/signal": { data: Float64Array.of(1, 2, 3, 4, 5, 6), shape: [2, 3], attributes: { units: "mK" } },
    "detdata/flags": { data: Uint8Array.of(0, 0, 2, 0, 0, 0), shape: [2, 3] },
  };
}
