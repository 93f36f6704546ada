import { readFunction } from '../checks.js';
import { safely } from './safely.js';

/** Why a call gave up. A later release may add reasons, so give a `switch` a `default`. */
export type GiveUpReason =
  | 'attempts'
  | 'deadline'
  | 'not-retriable'
  | 'cancelled'
  | 'circuit-open'
  | 'bulkhead-full'
  | 'throttled'
  | 'budget'
  | 'retry-after';

/** What hooks, `fallback` and `wrapError` are told about a call. */
export interface CallInfo<Result = unknown, Args = unknown[], This = unknown> {
  /** The `label` option, or `Class.method`. */
  readonly label: string;
  /** The number of the latest attempt, from 1; 0 if the call ended before the first. */
  readonly attempt: number;
  /** Milliseconds since the call began. */
  readonly elapsed: number;
  /** What the latest attempt threw, or what ended the call. */
  readonly error: unknown;
  /** What the latest attempt returned, if it returned. */
  readonly result: Result | undefined;
  /** The method's arguments, without any `overrides`. */
  readonly args: Args;
  /** The object that the method was called on. */
  readonly instance: This;
}

/** What `onRetry` is told. */
export interface RetryInfo<Result = unknown, Args = unknown[], This = unknown> extends CallInfo<
  Result,
  Args,
  This
> {
  /** The wait that is about to start, in ms. */
  readonly delay: number;
}

/** What `onGiveUp`, `fallback` and `wrapError` are told. */
export interface GiveUpInfo<Result = unknown, Args = unknown[], This = unknown> extends CallInfo<
  Result,
  Args,
  This
> {
  /** Why no further attempt is made. */
  readonly reason: GiveUpReason;
}

/** How a cache has answered a call: with a fresh value, by joining a call under way, or with a stale value. */
export type CacheOutcome = 'hit' | 'shared' | 'stale';

/** What `subscribe` is told of a call that a cache answers. */
export interface CacheInfo extends CallInfo {
  /** How the cache answered. */
  readonly outcome: CacheOutcome;
}

/** `'isolated'` is open until `close()` is called. */
export type CircuitState = 'closed' | 'open' | 'half-open' | 'isolated';

/** What a circuit's listeners are told. */
export interface CircuitInfo {
  /** The circuit's name. */
  readonly circuit: string;
  /** The circuit's key, if the circuit is keyed. */
  readonly key?: string;
  /** The failure or the refusal behind the event, if any. */
  readonly error: unknown;
}

/** A circuit's change of state. */
export interface StateChange extends CircuitInfo {
  /** The state that the circuit left. */
  readonly from: CircuitState;
  /** The state that the circuit entered. */
  readonly to: CircuitState;
}

/** The condition of a dependency, as `adaptivePolicy()` judges it. */
export type AdaptiveState = 'normal' | 'throttled' | 'queueing' | 'overloaded' | 'paused' | 'down';

/** A change of `AdaptiveState`, with the call whose attempt caused the change. */
export interface AdaptiveChange extends CallInfo {
  /** The name of the circuit that the state lives with. */
  readonly circuit: string;
  /** That circuit's key, if the circuit is keyed. */
  readonly key?: string;
  /** The state before the change. */
  readonly from: AdaptiveState;
  /** The state after the change. */
  readonly to: AdaptiveState;
  /** How many attempts may now run at once, or `Infinity`. */
  readonly limit: number;
  /** How many attempts may now start each second, or `Infinity`. */
  readonly rate: number;
  /** How many calls are held back. */
  readonly waiting: number;
}

/** What `subscribe` reports: a `type`, with the fields of the matching hook. A later release may add types. */
export type SteadycallEvent =
  | ({ readonly type: 'retry' } & RetryInfo)
  | ({ readonly type: 'success' } & CallInfo)
  | ({ readonly type: 'give-up' } & GiveUpInfo)
  | ({ readonly type: 'fallback' } & GiveUpInfo)
  | ({ readonly type: 'cache' } & CacheInfo)
  | ({ readonly type: 'adaptive' } & AdaptiveChange)
  | ({ readonly type: 'circuit' } & StateChange);

// The list is replaced and never changed in place, so that a listener may unsubscribe during a delivery.
let subscriptions: readonly { listener: (event: SteadycallEvent) => unknown }[] = [];

/**
 * Watches every call and circuit in the process. A listener cannot affect a call: what the listener throws goes
 * to stderr. Returns a function that removes the listener.
 *
 * @example
 * ```ts
 * subscribe((event) => {
 *   if (event.type === 'give-up') console.warn(event.label, event.reason);
 * });
 * ```
 */
export function subscribe(listener: (event: SteadycallEvent) => unknown): () => void {
  readFunction(listener, 'listener', 'subscribe()');
  const subscription = { listener };
  subscriptions = [...subscriptions, subscription];
  return () => {
    subscriptions = subscriptions.filter((other) => other !== subscription);
  };
}

export function isObserved(): boolean {
  return subscriptions.length > 0;
}

export function publish(event: SteadycallEvent): void {
  for (const { listener } of subscriptions) {
    // Each listener gets a copy: a listener that blanks out `args[0]` before logging must not change the next attempt.
    const copy = event.type === 'circuit' ? { ...event } : { ...event, args: [...event.args] };
    safely('a subscriber', () => listener(copy));
  }
}
