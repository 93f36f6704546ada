import { DEFAULT_SCHEDULE } from '../backoff/default.js';
import type { Schedule } from '../backoff/schedule.js';
import type { AnyFunction } from '../checks.js';
import type { Breaker } from '../circuit/breaker.js';
import type { CircuitValues } from '../circuit/options.js';
import type { Filter } from '../classify/matchers.js';
import type { readBudget, readBulkhead } from '../load/options.js';
import type { Logger, LogLevel } from '../observe/log.js';

/** Checked options, in the form that a call uses. Limits are in ms, and `Infinity` when there is none. */
export interface Settings {
  /** `'while-within'` is what `retryFor` leaves: unlimited, until a stronger layer clears `within`. */
  attempts: number | 'while-within' | undefined;
  within: number;
  timeout: number;
  backoff: Schedule;
  retryOn: Filter | undefined;
  neverRetryOn: Filter | undefined;
  retryOnResult: Filter | undefined;
  maxRetryAfter: number | false;
  signal: readonly AbortSignal[];
  fallback: AnyFunction | undefined;
  wrapError: boolean | AnyFunction;
  onError: readonly AnyFunction[];
  onRetry: readonly AnyFunction[];
  onSuccess: readonly AnyFunction[];
  onGiveUp: readonly AnyFunction[];
  onFinally: readonly AnyFunction[];
  logger: readonly Logger[];
  logLevel: LogLevel;
  label: string | undefined;
  enabled: boolean;
  unref: boolean;
  sync: boolean | undefined;
  budget: ReturnType<typeof readBudget> | undefined;
  bulkhead: ReturnType<typeof readBulkhead> | undefined;
  propagate: boolean;
  circuit: CircuitValues;
  /** The `Circuit` that was given straight to `@Retriable`, `retry` or `retriable`. */
  through: Breaker | undefined;
}

export const DEFAULT_ATTEMPTS = 3;

export const BUILT_IN: Readonly<Settings> = {
  attempts: undefined,
  within: Infinity,
  timeout: Infinity,
  backoff: DEFAULT_SCHEDULE,
  retryOn: undefined,
  neverRetryOn: undefined,
  retryOnResult: undefined,
  maxRetryAfter: 60_000,
  signal: [],
  fallback: undefined,
  wrapError: false,
  onError: [],
  onRetry: [],
  onSuccess: [],
  onGiveUp: [],
  onFinally: [],
  logger: [],
  logLevel: 'warn',
  label: undefined,
  enabled: true,
  unref: false,
  sync: undefined,
  budget: undefined,
  bulkhead: undefined,
  propagate: false,
  circuit: {},
  through: undefined,
};

export function attemptsOf({ attempts, backoff }: Settings): number {
  if (attempts === 'while-within') return Infinity;
  return attempts ?? (backoff.length === undefined ? DEFAULT_ATTEMPTS : backoff.length + 1);
}
