/** Thrown when a signal stops a run before it has any result. */
export class Interrupted extends Error {
  override name = "Interrupted";
}
