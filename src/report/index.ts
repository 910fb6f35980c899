/** The reports. What draws them is loaded on first use, so that it slows no command's start. */
import { defaultPool, type WorkerPool } from "../../operators/parallel/pool.js";
import type {
  BandsReportInput,
  BeamReportInput,
  PlotInput,
  ReportFiles,
  SkyReportInput,
  SourceReportInput,
} from "./input.js";

export async function skyReport(input: SkyReportInput, pool: WorkerPool = defaultPool()): Promise<ReportFiles> {
  return (await import("./reports.js")).drawSkyReport(input, pool);
}

export async function bandsReport(input: BandsReportInput): Promise<ReportFiles> {
  return (await import("./reports.js")).drawBandsReport(input);
}

export async function beamReport(input: BeamReportInput): Promise<ReportFiles> {
  return (await import("./reports.js")).drawBeamReport(input);
}

export async function sourceReport(input: SourceReportInput): Promise<ReportFiles> {
  return (await import("./reports.js")).drawSourceReport(input);
}

/** One file's contents, as a page or as one PNG. */
export async function plot(input: PlotInput, format: "html" | "png"): Promise<string | Uint8Array> {
  return (await import("./reports.js")).drawPlot(input, format);
}
