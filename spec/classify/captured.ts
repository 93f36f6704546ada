import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';

const FOLDER = join(__dirname, 'captures');

/** What a real client threw or returned against a loopback server. `expected` is model-labelled. */
export interface Capture {
  client: string;
  fault: string;
  expected: 'transient' | 'permanent' | 'cancelled';
  /** The client returned it, and did not throw it. */
  resolved?: boolean;
  /** The server's hint, with `nowMs` as the clock. */
  retryAfterMs?: number;
  nowMs?: number;
  /** The fields that matter. `$type` is the class's name, and `$notError` marks a value that is no error. */
  shape: unknown;
}

export const captures: Capture[] = readdirSync(FOLDER)
  .flatMap((file) => readFileSync(join(FOLDER, file), 'utf8').trim().split('\n'))
  .map((line) => JSON.parse(line));

/** The error or response of one capture. */
export function captured(client: string, fault: string) {
  const capture = captures.find((one) => one.client === client && one.fault === fault);
  if (!capture) throw new Error(`No capture of ${client}, ${fault}`);
  return revive(capture.shape);
}

/** Builds an object that behaves as the captured one did. */
export function revive(shape) {
  if (Array.isArray(shape)) return shape.map(revive);
  if (typeof shape !== 'object' || shape === null) return shape;
  const { $type = 'Object', $notError, $nonEnumerable = [], ...fields } = shape;
  if ($type === 'Headers' || $type === 'AxiosHeaders') return new Headers(fields);
  if ($type === 'Metadata') return { get: (key) => fields[key] ?? [] };

  const Base: new () => object = $notError || !('message' in fields) ? Object : Error;
  const Type = Object.defineProperty(class extends Base {}, 'name', { value: $type });
  const value = $type === 'Object' ? {} : new Type();
  for (const [key, field] of Object.entries(fields)) {
    Object.defineProperty(value, key, { value: revive(field), enumerable: !$nonEnumerable.includes(key) });
  }
  return value;
}
