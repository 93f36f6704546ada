import { DEFAULT_SCHEDULE } from '../backoff/default.js';
import type { Schedule } from '../backoff/schedule.js';
import type { AnyFunction } from '../checks.js';
import type { CircuitFactory } from '../circuit/factory.js';
import type { CircuitValues } from '../circuit/options.js';
import type { Filter } from '../classify/matchers.js';
import type { Gate } from '../gate/gate.js';
import type { GateOption } from '../gate/option.js';
import type { Logger, LogLevel } from '../observe/log.js';
import type { CacheOption } from './cache-option.js';

/** What `OwnCircuits` needs of a plan. */
export interface CircuitUser {
  readonly target: object;
  readonly label: string;
  readonly circuitSettings: readonly object[];
  warnOnce(message: string): void;
}

export interface OwnCircuits {
  /** A block has no `args`. */
  gateFor(user: CircuitUser, self: unknown, args: unknown[] | undefined): Gate;
  /** Nothing, if there is a `key` and the circuit is not keyed. */
  gateAt(user: CircuitUser, key: string | undefined): Gate | undefined;
}

/** The gate of `adaptivePolicy()`, with what else that brings to a call. */
export interface Adaptive extends Gate {
  /** What its circuit has where no setting says otherwise, so that replacing `circuit` does not lose them. */
  readonly circuitDefaults: CircuitValues;
  /** The default number. */
  readonly attempts: number;
  /** For the circuit of a decorated method that has no `@CircuitMethod`. */
  readonly circuitFactory: CircuitFactory;
  /** For any other call that has none. */
  readonly ownCircuits: OwnCircuits;
  /** As it was given. */
  readonly maxWait: number | undefined;
}

/** Checked options, in the form that a call uses. Limits are in ms, and `Infinity` when there is none. */
export interface Settings {
  /** `'while-within'` is what `retryFor` leaves: unlimited, until a stronger layer clears `within`. */
  attempts: number | 'while-within' | undefined;
  within: number;
  timeout: number;
  idleTimeout: number;
  backoff: Schedule;
  retryOn: Filter | undefined;
  neverRetryOn: Filter | undefined;
  retryOnResult: Filter | undefined;
  maxRetryAfter: number | false | undefined;
  signal: readonly AbortSignal[];
  fallback: AnyFunction | undefined;
  fallbackOn: Filter | undefined;
  wrapError: boolean | AnyFunction;
  onError: readonly AnyFunction[];
  onRetry: readonly AnyFunction[];
  onSuccess: readonly AnyFunction[];
  onGiveUp: readonly AnyFunction[];
  onFinally: readonly AnyFunction[];
  onDiscard: readonly AnyFunction[];
  logger: readonly Logger[];
  logLevel: LogLevel;
  label: string | undefined;
  enabled: boolean;
  unref: boolean;
  background: boolean | undefined;
  /** Lies over the one that `adaptivePolicy()` was given. */
  maxWait: number | undefined;
  sync: boolean | undefined;
  budget: GateOption | undefined;
  adaptive: (GateOption & { readonly gate: Adaptive }) | undefined;
  bulkhead: GateOption | undefined;
  rateLimit: GateOption | undefined;
  cache: CacheOption | undefined;
  propagate: boolean;
  circuit: CircuitValues;
  /** The `Circuit` that was given straight to `@Retriable`, `retry` or `retriable`. */
  through: Gate | undefined;
}

export const DEFAULT_ATTEMPTS = 3;

export const BUILT_IN: Readonly<Settings> = {
  attempts: undefined,
  within: Infinity,
  timeout: Infinity,
  idleTimeout: Infinity,
  backoff: DEFAULT_SCHEDULE,
  retryOn: undefined,
  neverRetryOn: undefined,
  retryOnResult: undefined,
  maxRetryAfter: undefined,
  signal: [],
  fallback: undefined,
  fallbackOn: undefined,
  wrapError: false,
  onError: [],
  onRetry: [],
  onSuccess: [],
  onGiveUp: [],
  onFinally: [],
  onDiscard: [],
  logger: [],
  logLevel: 'warn',
  label: undefined,
  enabled: true,
  unref: false,
  background: undefined,
  maxWait: undefined,
  sync: undefined,
  budget: undefined,
  adaptive: undefined,
  bulkhead: undefined,
  rateLimit: undefined,
  cache: undefined,
  propagate: false,
  circuit: {},
  through: undefined,
};

/** Spelt out, since a spread of this many keys would be half the cost of a call with `overrides()`. */
export function copyOf(settings: Readonly<Settings>): Settings {
  return {
    attempts: settings.attempts,
    within: settings.within,
    timeout: settings.timeout,
    idleTimeout: settings.idleTimeout,
    backoff: settings.backoff,
    retryOn: settings.retryOn,
    neverRetryOn: settings.neverRetryOn,
    retryOnResult: settings.retryOnResult,
    maxRetryAfter: settings.maxRetryAfter,
    signal: settings.signal,
    fallback: settings.fallback,
    fallbackOn: settings.fallbackOn,
    wrapError: settings.wrapError,
    onError: settings.onError,
    onRetry: settings.onRetry,
    onSuccess: settings.onSuccess,
    onGiveUp: settings.onGiveUp,
    onFinally: settings.onFinally,
    onDiscard: settings.onDiscard,
    logger: settings.logger,
    logLevel: settings.logLevel,
    label: settings.label,
    enabled: settings.enabled,
    unref: settings.unref,
    background: settings.background,
    maxWait: settings.maxWait,
    sync: settings.sync,
    budget: settings.budget,
    adaptive: settings.adaptive,
    bulkhead: settings.bulkhead,
    rateLimit: settings.rateLimit,
    cache: settings.cache,
    propagate: settings.propagate,
    circuit: settings.circuit,
    through: settings.through,
  };
}

const NO_GATES: readonly Gate[] = [];

/** The gates that the options bring, in the order that an attempt passes them. */
export function gatesOf({ through, adaptive, bulkhead, rateLimit, budget }: Settings): readonly Gate[] {
  if ((through ?? adaptive ?? bulkhead ?? rateLimit ?? budget) === undefined) return NO_GATES;
  return [through, adaptive?.gate, bulkhead?.gate, rateLimit?.gate, budget?.gate].filter(
    (gate) => gate !== undefined,
  );
}

export function attemptsOf({ attempts, backoff, adaptive }: Settings): number {
  if (attempts === 'while-within') return Infinity;
  return (
    attempts ??
    (backoff.length === undefined ? (adaptive?.gate.attempts ?? DEFAULT_ATTEMPTS) : backoff.length + 1)
  );
}

/** Under `adaptivePolicy()`. */
export function maxWaitOf({ adaptive, maxWait, timeout }: Settings): number {
  return maxWait ?? adaptive?.gate.maxWait ?? timeout;
}

export function isBackground({ background, adaptive, maxWait, fallback }: Settings): boolean {
  return (
    background ??
    (adaptive !== undefined && (maxWait ?? adaptive.gate.maxWait) === Infinity && fallback === undefined)
  );
}

export function maxRetryAfterOf(settings: Settings, inBackground = isBackground(settings)): number | false {
  return settings.maxRetryAfter ?? (inBackground ? 3_600_000 : 60_000);
}

export function hasDefaultAttempts({ attempts, backoff }: Pick<Settings, 'attempts' | 'backoff'>): boolean {
  return (attempts ?? backoff.length) === undefined;
}

/** A fallback is used at once, unless `background` was given beside it. */
export function waitsOutFailures({ background, fallback }: Settings, inBackground: boolean): boolean {
  return inBackground && (background ?? fallback === undefined);
}

/** Whether attempts that the dependency turns away are not counted, which leaves their number with no fixed cap. */
export function hasFreeAttempts(settings: Settings, inBackground = isBackground(settings)): boolean {
  return (
    settings.adaptive !== undefined &&
    hasDefaultAttempts(settings) &&
    waitsOutFailures(settings, inBackground)
  );
}
