/** Below this many numbers, the call costs more than it saves. */
const LONG_RUN = 512;

/**
 * As `target.set(source, start)`, for arrays that do not overlap. The engine copies shared memory a word at a time.
 * Filling a buffer with a pattern of its own length is a plain memcpy, which is about twice as quick.
 */
export function copyRun(target: Float64Array, source: Float64Array, start = 0): void {
  // A caller in JavaScript may have passed floats of 32 bits, which `set` converts.
  if (source.length < LONG_RUN || start + source.length > target.length || !(source instanceof Float64Array)) {
    target.set(source, start);
    return;
  }
  const bytes = Buffer.from(target.buffer, target.byteOffset + 8 * start, source.byteLength);
  bytes.fill(new Uint8Array(source.buffer, source.byteOffset, source.byteLength));
}
