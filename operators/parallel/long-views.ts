/**
 * A message to a worker keeps only the low 32 bits of a typed array's offset and length in bytes, and says nothing of it.
 * So an array that reaches past 4 GiB of its buffer travels as a description, from which the worker makes it again.
 */
const VIEWS = { Float64Array, Float32Array, Uint32Array, Int32Array, Uint8Array };

interface LongView {
  readonly longView: keyof typeof VIEWS;
  readonly buffer: SharedArrayBuffer;
  readonly byteOffset: number;
  readonly length: number;
}

const isPlain = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && Object.getPrototypeOf(value) === Object.prototype;

/** A copy of nested lists and records, in which whatever `replace` gives something for is replaced. */
function replaced(value: unknown, replace: (value: unknown) => unknown): unknown {
  const replacement = replace(value);
  if (replacement) return replacement;
  if (Array.isArray(value)) return value.map((item) => replaced(item, replace));
  if (!isPlain(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, replaced(item, replace)]));
}

export function describeLongViews(args: unknown): unknown {
  return replaced(args, (value) => {
    if (!ArrayBuffer.isView(value) || value.byteOffset + value.byteLength < 2 ** 32) return undefined;
    const { buffer, byteOffset, length } = value as Float64Array;
    return { longView: value.constructor.name, buffer, byteOffset, length };
  });
}

export function restoreLongViews(args: unknown): unknown {
  return replaced(args, (value) => {
    if (!isPlain(value) || !("longView" in value)) return undefined;
    const { longView, buffer, byteOffset, length } = value as unknown as LongView;
    return new (VIEWS[longView] as Float64ArrayConstructor)(buffer, byteOffset, length);
  });
}
