/** Varied runs through the public library, which any release can make. */
const DEGREE = Math.PI / 180;
const [LMAX, END, SAMPLES, SIGMA] = [8, 40, 6000, 0.5];

/** Gives each run by its name, as a function of further options. `passes` counts the rows read, over those that there are. */
export async function variedRuns(unbeam, pool) {
  const { gaussianBeam, gaussianSky, toySpectrum, resizeAlm, packAlm, solveSky, fitBeam, fitJointly } = unbeam;
  const model = { fwhm: 20 * DEGREE, ellipticity: 1.3, orientation: 0.4, polarised: true, kmax: 4 };
  const beam = gaussianBeam({ ...model, lmax: END });
  const unlimited = gaussianSky(toySpectrum(END), { lmax: END, seed: 1 });
  const limited = resizeAlm(unlimited, { lmax: LMAX });
  let rowsRead = 0;

  async function detectorsOf({ sky = limited, scan = "litebird", plate, fKnee, noise, added, instrument }) {
    const detectors = [];
    for (const [detector, turn] of [0, 45, 90].entries()) {
      const drifting = { sigma: SIGMA, fKnee, alpha: 1, sampleRate: 1 };
      const stream = { seed: 1, detector };
      const observed = await unbeam.observe({
        sky,
        beam,
        pointing: { ...unbeam.namedScan(scan, SAMPLES, { turn: turn * DEGREE, halfWavePlate: plate }), sampleRate: 1 },
        noise: () => (fKnee ? unbeam.correlatedNoise(drifting, stream) : unbeam.whiteNoise(SIGMA, stream)),
        pool,
        ...instrument,
      });
      const { value } = await observed.chunks().next();
      const signal = value.signal.map((sample, row) => sample + (added?.(value, row) ?? 0));
      const sweep = signal.map((_, row) => Math.floor(row / 500));
      const data = unbeam.timestreamOf({ ...value, signal, sweep }, { name: `detector ${detector}`, sampleRate: 1 });
      async function* chunks(start, end) {
        for await (const chunk of data.chunks(start, end)) {
          rowsRead += chunk.theta.length;
          yield chunk;
        }
      }
      detectors.push({ data: { ...data, chunks }, beam, noise: noise ?? { sigma: SIGMA }, ...instrument });
    }
    return detectors;
  }

  /** 0 in the first pixels, which make a cap round the north pole. */
  const withoutCap = (share) => ({
    nside: 16,
    ordering: "RING",
    components: [Float64Array.from({ length: 3072 }, (_, pixel) => Number(pixel >= share * 3072))],
  });

  const run = (job, scene, options) => async (more) => {
    const detectors = await detectorsOf(scene);
    rowsRead = 0;
    const result = await job({ detectors, lmax: LMAX, pool, ...options, ...more });
    const found = job === solveSky ? result.sky : result.beam;
    const others = job === solveSky ? (result.split?.parts ?? []).map(({ sky }) => sky) : [result.sky];
    return {
      vectors: [found, ...others].filter(Boolean).map((alm) => [...packAlm(alm)]),
      truth: packAlm(limited),
      guard: result.guard,
      stopsByChiSquare: result.stoppingRule === "delta-chi-square",
      passes: rowsRead / (detectors.length * SAMPLES),
    };
  };
  const sky = (scene, options) => run(solveSky, scene, options);
  const drifting = { fKnee: 0.01, noise: { sigma: SIGMA, fKnee: 0.01 } };
  const destriped = { fKnee: 0.01, noise: { sigma: SIGMA, baseline: 100 } };
  const start = gaussianBeam({ ...model, ellipticity: 1.2, lmax: END });
  const brightMask = withoutCap(0.03);

  return {
    "white noise": sky({}, {}),
    "to a tolerance, by LSMR": sky({}, { tolerance: 1e-10, solver: "lsmr" }),
    "no band limit": sky({ sky: unlimited }, {}),
    "no band limit, and no lmax": sky({ sky: unlimited, scan: "planck" }, { lmax: undefined }),
    "a fixed guard band": sky({ sky: unlimited }, { guard: 3 }),
    "a cut sky": sky({}, { mask: withoutCap(0.6) }),
    "a cut sky, with no noise level": sky({ noise: {} }, { mask: withoutCap(0.6) }),
    "a cut sky, with no band limit": sky({ sky: unlimited }, { mask: withoutCap(0.4) }),
    "a small hole": sky({}, { mask: withoutCap(0.15) }),
    "a given prior": sky({}, { mask: withoutCap(0.3), prior: toySpectrum(END) }),
    "a plate": sky({ plate: true }, {}),
    "a time constant": sky({ instrument: { timeConstant: 0.7 } }, {}),
    "1/f noise": sky(drifting, {}),
    "estimated noise": sky({ fKnee: 0.01, noise: {} }, { estimateNoise: true }),
    "estimated noise, with no band limit": sky({ sky: unlimited, fKnee: 0.01 }, { estimateNoise: true }),
    "estimated noise, on a cut sky": sky({ fKnee: 0.01 }, { estimateNoise: true, mask: withoutCap(0.6) }),
    templates: sky(
      { plate: true, added: ({ hwp }, row) => 30 * Math.cos(2 * hwp[row]) },
      { templates: ["plate:2", "sweep:1"] },
    ),
    "a bright mask": sky(destriped, { brightMask }),
    "a bright mask, with no band limit": sky({ ...destriped, sky: unlimited }, { brightMask }),
    "a bright mask, estimated noise and a split": sky(drifting, { brightMask, estimateNoise: true, split: "halves" }),
    "a split": sky({}, { split: "odd-even" }),
    "a split, with no band limit": sky({ sky: unlimited }, { split: "detectors" }),
    "a split, with 1/f noise": sky(drifting, { split: "odd-even" }),
    "a beam": run(fitBeam, {}, { sky: limited, kmax: 4 }),
    "a beam, with no band limit": run(fitBeam, { sky: unlimited }, { sky: unlimited, kmax: 4 }),
    "a beam, damped, with 1/f noise": run(fitBeam, drifting, { sky: limited, kmax: 4, start, damping: 1e-3 }),
    "a joint fit": run(fitJointly, { plate: true }, { start, kmax: 4 }),
    "a joint fit, with no band limit": run(fitJointly, { sky: unlimited }, { start, kmax: 4, maxIterations: 30 }),
  };
}
