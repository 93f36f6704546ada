import { DEFAULT_SCHEDULE } from '../backoff/default.js';
import type { Schedule } from '../backoff/schedule.js';
import type { AnyFunction } from '../checks.js';
import type { CircuitFactory } from '../gates/circuit/factory.js';
import type { CircuitValues } from '../gates/circuit/options.js';
import type { Filter } from '../classify/matchers.js';
import type { Gate } from '../gates/admission/gate.js';
import type { GatedCall } from '../gates/admission/gated-call.js';
import type { GateOption } from '../gates/admission/option.js';
import type { GateWithSeams } from '../gates/admission/seams.js';
import type { AdaptiveState } from '../observe/events.js';
import type { Logger, LogLevel } from '../observe/log.js';
import { LONGEST_DURATION } from '../time/duration.js';
import type { CacheOption } from './cache-option.js';

/** What `OwnCircuits` needs of a plan. */
export interface CircuitUser {
  readonly target: object;
  readonly label: string;
  readonly circuitSettings: readonly object[];
  warnOnce(message: string): void;
}

export interface OwnCircuits {
  /** A block, as `retry()` runs, has no `args`. */
  gateFor(user: CircuitUser, self: unknown, args: unknown[] | undefined): Gate;
  /** Gives nothing if there is a `key` and the circuit is not keyed. */
  gateAt(user: CircuitUser, key: string | undefined): Gate | undefined;
}

/** The gate of `adaptivePolicy()`, with what else the policy brings to a call. */
export interface Adaptive extends Gate {
  /** The settings of the policy's circuit where no option says otherwise. They are kept here, so that replacing `circuit` does not lose them. */
  readonly circuitDefaults: CircuitValues;
  /** The default number of attempts. */
  readonly attempts: number;
  /** For the circuit of a decorated method that has no `@CircuitMethod`. */
  readonly circuitFactory: CircuitFactory;
  /** For any other call that has no circuit. */
  readonly ownCircuits: OwnCircuits;
  /** As it was given to `adaptivePolicy()`. */
  readonly maxWait: number | undefined;
  /** For `health()`: what the limit makes of the dependency of `call`. */
  stateFor?(call: GatedCall): AdaptiveState;
}

/** What a warning about options needs of a plan. */
export interface WarnedPlan {
  readonly target: { readonly circuitLookup?: unknown; readonly retries: boolean };
  readonly settings: Settings;
  warnOnce(message: string): void;
}

/** The options that an operator has set, and whether a preset's default has replaced each. */
export interface OperatorOptions {
  /** What becomes of those when `layer`, which is `outermost` or is extended by that, is laid over `settings`. */
  after(settings: Settings, layer: object, outermost: object): OperatorOptions;
  warnOfOverruled(plan: WarnedPlan): void;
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
  /** Lies over the `maxWait` that `adaptivePolicy()` was given. */
  maxWait: number | undefined;
  sync: boolean | undefined;
  /** `lacksAdaptive` marks the budget of `adaptivePolicy()` if it was given with no word on `adaptive`. */
  budget: (GateOption & { readonly lacksAdaptive?: true }) | undefined;
  adaptive: (GateOption & { readonly gate: Adaptive }) | undefined;
  bulkhead: GateOption | undefined;
  rateLimit: GateOption | undefined;
  cache: CacheOption | undefined;
  propagate: boolean;
  circuit: CircuitValues;
  /** The `Circuit` that was given straight to `@Retriable`, `retry` or `retriable`. */
  through: Gate | undefined;
  /** Only for warnings. */
  operatorOptions: OperatorOptions | undefined;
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
  operatorOptions: undefined,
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
    operatorOptions: settings.operatorOptions,
  };
}

const NO_GATES: readonly Gate[] = [];

const LONGEST_STATED_WAIT = 60_000;
const LONGEST_STATED_WAIT_IN_BACKGROUND = 3_600_000;

/** A call, or whatever stands for one. Inside `batch()`, a call is in the background whatever its settings say. */
interface Prioritized {
  readonly isBackground: boolean;
}

/** The gates that the options bring, other than a circuit, in the order that an attempt passes them. */
export function gatesOf({ adaptive, bulkhead, rateLimit, budget }: Settings): readonly GateWithSeams[] {
  if ((adaptive ?? bulkhead ?? rateLimit ?? budget) === undefined) return NO_GATES;
  return [adaptive?.gate, bulkhead?.gate, rateLimit?.gate, budget?.gate].filter((gate) => gate !== undefined);
}

export function attemptsOf({ attempts, backoff, adaptive }: Settings): number {
  if (attempts === 'while-within') return Infinity;
  if (attempts !== undefined) return attempts;
  if (backoff.length !== undefined) return backoff.length + 1;
  return adaptive?.gate.attempts ?? DEFAULT_ATTEMPTS;
}

/** The longest backlog that `adaptivePolicy()` lets a new call join, in ms. */
export function maxWaitOf({ adaptive, maxWait, timeout }: Settings): number {
  const longest = maxWait ?? adaptive?.gate.maxWait ?? timeout;
  // The longest duration is what `MAX_WAIT=off` gives, which must also let in a call whose wait cannot be foreseen.
  return longest === LONGEST_DURATION ? Infinity : longest;
}

export function isBackground({ background, adaptive, maxWait, fallback }: Settings): boolean {
  if (background !== undefined) return background;
  const waitsForEver = adaptive !== undefined && (maxWait ?? adaptive.gate.maxWait) === Infinity;
  // A call with a fallback has something better to do than wait.
  return waitsForEver && fallback === undefined;
}

function priorityOf(settings: Settings): Prioritized {
  return { isBackground: isBackground(settings) };
}

export function maxRetryAfterOf(settings: Settings, call = priorityOf(settings)): number | false {
  return (
    settings.maxRetryAfter ?? (call.isBackground ? LONGEST_STATED_WAIT_IN_BACKGROUND : LONGEST_STATED_WAIT)
  );
}

export function hasDefaultAttempts({ attempts, backoff }: Pick<Settings, 'attempts' | 'backoff'>): boolean {
  return (attempts ?? backoff.length) === undefined;
}

/** A background call with a fallback uses the fallback at once, unless `background: true` was given beside it. */
export function waitsOutFailures({ background, fallback }: Settings, call: Prioritized): boolean {
  return call.isBackground && (background ?? fallback === undefined);
}

/** Whether attempts that the dependency turns away are not counted, which leaves the number of attempts with no cap. */
export function hasFreeAttempts(settings: Settings, call = priorityOf(settings)): boolean {
  return settings.adaptive !== undefined && hasDefaultAttempts(settings) && waitsOutFailures(settings, call);
}
