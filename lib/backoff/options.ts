import { numberIn, oneOf, readOptions, type Reader } from '../checks.js';
import { readCap, type Duration } from '../time/duration.js';
import type { Jitter, Shape } from './curve.js';

/** What every `backoff` builder takes last. */
export interface BackoffOptions {
  /** No wait is longer than this, jitter included. Default: no cap. */
  max?: Duration | undefined;
  /** Randomises each wait, so that callers do not come back all at once. Default: none. */
  jitter?: Jitter | undefined;
}

const readJitter: Reader<Jitter> = (value, option, where) =>
  typeof value === 'number'
    ? numberIn(0, 1)(value, option, where)
    : oneOf<Jitter>('full', 'equal', 'decorrelated')(value, `${option} (if no fraction)`, where);

/** Reads `max` and `jitter`, along with the options that only one builder has. */
export function readShape<T>(
  options: unknown,
  where: string,
  ownReaders: { [K in keyof T]: Reader<T[K]> },
): Shape & Partial<T> {
  const readers = { max: readCap, jitter: readJitter, ...ownReaders };
  return readOptions<Shape>(options, where, readers) as Shape & Partial<T>;
}

/** A name such as `linear(100, max 500)`. Equal settings give equal names, so schedules can be compared by name. */
export function nameOf(builder: string, values: number[], { max, jitter }: Shape): string {
  const parts: unknown[] = [...values];
  if (max !== undefined) parts.push(`max ${max}`);
  if (jitter !== undefined) parts.push(`jitter ${jitter}`);
  return `${builder}(${parts.join(', ')})`;
}
