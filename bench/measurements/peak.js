// Given to node's --import, it leaves the process's peak resident bytes in the file UNBEAM_PEAK_FILE. This is JavaScript because tsx would add its own.
import { existsSync, readFileSync, writeFileSync } from "node:fs";

process.on("exit", () => {
  // On Linux, maxRSS starts from the parent's.
  const own = existsSync("/proc/self/status") && /VmHWM:\s*(\d+)/.exec(readFileSync("/proc/self/status", "utf8"));
  const kibibytes = own ? Number(own[1]) : process.resourceUsage().maxRSS;
  writeFileSync(process.env.UNBEAM_PEAK_FILE, String(1024 * kibibytes));
});
