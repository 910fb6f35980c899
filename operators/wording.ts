/**
 * A message that mentions an option leaves its spelling to the reader: `maxMemory` in the library, a flag on the command
 * line, a keyword in Python.
 */

/** `name` is the library's. That of a field of an option or a detector has a dot, as in "noise.sigma". */
export type OptionNamer = (name: string, value?: string | number) => string;

export type Wording = (option: OptionNamer) => string;

export const asLibraryOption: OptionNamer = (name, value) =>
  value === undefined ? `\`${name}\`` : `\`${name}: ${JSON.stringify(value)}\``;

export function spell(text: string | Wording, option: OptionNamer = asLibraryOption): string {
  return typeof text === "string" ? text : text(option);
}
