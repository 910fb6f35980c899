/** Prints every command's options as JSON. The Python package is built with this table, and has no list of its own. */
import type { Option } from "commander";
import { COMMANDS } from "../cli/program.js";

function describe(option: Option): [string, object] {
  const keyword = option.name().replace(/^no-/, "").replaceAll("-", "_");
  const { long: flag, required: takesValue, negate: negates, description } = option;
  const help = option.argChoices ? `${description}: ${option.argChoices.join(", ")}` : description;
  return [keyword, { flag, takesValue, negates, repeats: description.includes("may be repeated"), help }];
}

const commands = COMMANDS.map((create) => create());
const entries = commands.map((command) => [command.name(), Object.fromEntries(command.options.map(describe))]);
console.log(JSON.stringify(Object.fromEntries(entries), null, 1));
