// Every seam where an optional feature steps into a call. A call that uses none of these features passes them all by,
// and a new gate needs none of them.
//
// The cache has no hooks here, since it makes whole calls of its own: `Load` and `Caller` extend `Call`, and override
// the members that `Call` lists as open to them.
import type { Gate, Permit } from './gate.js';
import type { GatedCall, GatedPlan } from './gated-call.js';
import type { Outcome } from './outcome.js';
import type { PendingCost } from './pending-cost.js';

/** What a way in may add to a call when it makes the call. */
export interface CallSeams {
  /** More signals that cancel the call: the signal of a request, or a subscriber's unsubscribing. */
  readonly signals?: readonly AbortSignal[];
  /** For `guardedFetch`: whether the request may be sent again after this error or response. */
  readonly mayRepeat?: (failure: unknown) => boolean;
  /** For a stream or an Observable: whether the result matchers see what the attempt came to. */
  readonly judgesResults?: () => boolean;
  /** For a stream or an Observable, whose method may go on working after the attempt's promise has settled. */
  readonly hasItems?: boolean;
  /** For a lazy result: the attempts that the method had used up before it returned that result. */
  readonly attemptsMade?: number;
  /** For a lazy result: by gate, the permits that have paid for the first attempt already. */
  readonly prepaid?: readonly (Permit | undefined)[];
}

/** What a gate may offer to `explain()` and to `skipWaits()`. */
export interface GateWithSeams extends Gate {
  /** What `explain()` cannot foresee about a call of so many attempts. */
  caveat?(attempts: number): string | undefined;
  /** For `explain()`: where the gate cuts the default number of attempts short, unless a limit turned them away. */
  readonly maxFailures?: number;
  /** `call` has skipped a wait, which the gate should take as passed too. */
  skip?(call: GatedCall, ms: number): void;
}

/** What a permit may offer to streams and other lazy results. */
export interface PermitWithSeams extends Permit {
  /** A stream has begun. A permit with this method gets `end` when the stream ends, and any other permit gets it now. */
  streamBegan?(): void;
  /** Set if the attempt has paid only an estimate. */
  readonly pendingCost?: PendingCost | undefined;
  /** For a gate that charges at the start and gives nothing back: a permit for the same work that does not pay again. */
  carryOver?(): PermitWithSeams;
}

/** Times one attempt at a circuit, in case a deadline cuts the attempt off. */
export interface HangWatch {
  /** The dependency has shown itself to be alive. */
  answered(): void;
  /** Gives the error to count against the dependency, if a deadline has cut the attempt off and the attempt had hung. */
  end(outcome: Outcome | undefined): Error | undefined;
}

/** A running attempt that `health()` follows, in case the attempt hangs. */
export interface FollowedAttempt {
  readonly startedAt: number;
  stop(): void;
}

/** What `health()` is told of an attempt beside its outcome. An attempt on the quick path has only `followed`. */
export interface EndedAttempt {
  readonly followed: FollowedAttempt | undefined;
  readonly startedAt?: number | undefined;
  readonly call?: GatedCall;
  readonly msWaitedAtGates?: number;
}

export interface HealthObserver {
  /** Set once `health()` has been called. Until then it need not hear of starts, or of most successes. */
  readonly followsEveryAttempt: boolean;
  attemptStarted(plan: GatedPlan, circuit: Gate | undefined): FollowedAttempt | undefined;
  attemptEnded(plan: GatedPlan, circuit: Gate | undefined, outcome: Outcome, attempt: EndedAttempt): void;
}

/**
 * Where `withDeadline()`, `isolate()` and `health()` step in. Each sets its own member, so other programs pay nothing.
 * `forcePolicy()` steps in at `policy/forced.ts`.
 */
interface FeatureSeams {
  /** An attempt on the quick path has no `call`. */
  watchForHang?(breaker: object, plan: GatedPlan, call: GatedCall | undefined): HangWatch | undefined;
  /** Set while any name is isolated. */
  isolation:
    { covers(call: GatedCall): boolean; refusalOf(call: GatedCall): Outcome | undefined } | undefined;
  health: HealthObserver | undefined;
  /** Whether every call that sleeps between attempts is listed as waiting, which takes more memory than a bare timer. */
  listsSleepingCalls: boolean;
}

export const features: FeatureSeams = {
  watchForHang: undefined,
  isolation: undefined,
  health: undefined,
  listsSleepingCalls: false,
};

/** Call this just before the method, which may itself ask for the attempt. */
export function followAttempt(plan: GatedPlan, circuit: Gate | undefined): FollowedAttempt | undefined {
  const { health } = features;
  return health?.followsEveryAttempt ? health.attemptStarted(plan, circuit) : undefined;
}

/** Where `steadycall/testing` steps in. `useClock()` and `seedRandom()` step in below, at the clock. */
interface TestSeams {
  /** Set by `skipWaits()`. */
  skipWaits:
    | {
        /** Takes the place of a wait between attempts. */
        skipPause(call: GatedCall, ms: number): void;
        /** Counts a skipped wait at a gate toward the call's `within`. */
        addElapsed(call: GatedCall, ms: number): void;
        /** Tells the call's gates of a skipped wait in a line. */
        tellGates(call: GatedCall, ms: number): void;
      }
    | undefined;
  /** Set by `injectFaults()`, to run an attempt in place of the interceptor. */
  runAttempt: ((attempt: object) => unknown) | undefined;
  /** How many times `reset()` was called. Whatever learns or counts forgets when it sees this number change. */
  resets: number;
}

export const seams: TestSeams = { skipWaits: undefined, runAttempt: undefined, resets: 0 };
