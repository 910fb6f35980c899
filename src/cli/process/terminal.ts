import cliProgress from "cli-progress";
import { formatSeconds, type Monitor, type Progress } from "../../data/monitor.js";

/** Control characters in a file's name or header must not reach the terminal as commands. */
export function printable(text: string): string {
  return text.replace(/[^\P{Cc}\n\t]/gu, "?");
}

const LINE_INTERVAL_MS = 5000;
const BAR_INTERVAL_MS = 100;
const BAR = { barsize: 16, barCompleteString: "=".repeat(16), barIncompleteString: "-".repeat(16), barGlue: "" };

type Stream = NodeJS.WriteStream;

const ERASE_LINE = "\r\x1b[K";

/** A program that passes the stream on to a terminal or a notebook asks for bars with UNBEAM_PROGRESS=bar. */
const showsBars = (stream: Stream): boolean => stream.isTTY || process.env.UNBEAM_PROGRESS === "bar";

/** Drawn on demand: a bar with a timer would keep a failed run alive. An error can take over from the line's start. */
function drawBar(stream: Stream, stage: string, fraction: number, text: string): void {
  const line = `${stage} [${cliProgress.Format.BarFormat(fraction, BAR)}] ${text}`;
  stream.write(`${ERASE_LINE}${line.slice(0, (stream.columns || 80) - 1)}\r`);
}

function progress(stage: string, stream: Stream): Progress {
  const started = performance.now();
  const bar = showsBars(stream);
  if (bar) drawBar(stream, stage, 0, "");
  let [lastDetail, shown] = ["", started];
  return {
    update(fraction, detail = "") {
      const now = performance.now();
      lastDetail = detail;
      if (now - shown < (bar ? BAR_INTERVAL_MS : LINE_INTERVAL_MS)) return;
      shown = now;
      const left = fraction > 0 && `${formatSeconds(((now - started) * (1 - fraction)) / fraction / 1000)} left`;
      const text = [`${Math.floor(100 * fraction)}%`, left, detail].filter(Boolean).join(", ");
      if (bar) drawBar(stream, stage, fraction, text);
      else stream.write(`${stage}: ${text}\n`);
    },
    end() {
      const time = formatSeconds((performance.now() - started) / 1000);
      stream.write(`${bar ? ERASE_LINE : ""}${stage}: ${[lastDetail, time].filter(Boolean).join(", ")}\n`);
    },
  };
}

/** A bar with a time estimate on a terminal, and plain lines elsewhere. `quiet` leaves only the warnings. */
export function terminalMonitor(quiet: boolean, stream: Stream = process.stderr): Monitor {
  const line = (text: string): void => {
    stream.write(`${showsBars(stream) ? ERASE_LINE : ""}${printable(text)}\n`);
  };
  return {
    note: (text) => (quiet ? undefined : line(text)),
    warn: (text) => line(`warning: ${text}`),
    start: (stage) => (quiet ? { update() {}, end() {} } : progress(printable(stage), stream)),
  };
}
