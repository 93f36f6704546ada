export function warn(message: string): void {
  console.warn(`steadycall: ${message}`);
}

/** Warns unless `method`, which keeps the record, has already given this `message`. */
export function warnOnce(
  method: { warnings?: Set<string> | undefined },
  label: string,
  message: string,
): void {
  method.warnings ??= new Set();
  if (method.warnings.has(message)) return;
  warn(`${label} ${message}`);
  method.warnings.add(message);
}

const MAX_REMEMBERED = 1000;
const givenWarnings = new Set<string>();

/** For a mistake in options, which some functions read anew for each call. Past `MAX_REMEMBERED`, a warning may repeat. */
export function warnOnceInProcess(message: string): void {
  if (givenWarnings.has(message)) return;
  if (givenWarnings.size >= MAX_REMEMBERED) givenWarnings.clear();
  warn(message);
  givenWarnings.add(message);
}
