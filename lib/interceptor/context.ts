// Which attempt is running.
import type { AnyFunction } from '../checks.js';
import { ConfigError } from '../errors.js';
import type { Gate } from '../gate/gate.js';
import type { Plan } from '../policy/plan.js';
import type { Attempt, AttemptRef } from './attempt.js';
import { Call } from './call.js';
import { currentItem } from './job-item.js';

/** The running attempt. */
export interface AttemptInfo {
  /** Its number, from 1. */
  readonly attempt: number;
  /** Aborted when the attempt times out or the call is cancelled; never after a success. Pass it to your client. */
  readonly signal: AbortSignal;
  /** What the attempt before it threw; `undefined` for the first. */
  readonly lastError: unknown;
  /** Milliseconds left of `within`, or `Infinity`. */
  readonly remaining: number;
}

/** The part of `AsyncLocalStorage` that carries an attempt across `await`. */
interface AsyncContext {
  getStore(): AttemptRef | undefined;
  run(attempt: AttemptRef, method: AnyFunction, ...args: unknown[]): unknown;
}

/** An attempt that is only made if someone asks for it. */
export interface Deferred {
  readonly method: AnyFunction;
  readonly self: unknown;
  readonly args: unknown[];
  attempt(): Attempt;
}

let running: Attempt | undefined;
// Never inside `running`, which therefore comes first.
let deferred: Deferred | undefined;

let asyncContext: AsyncContext | undefined;

/** Set by `injectFaults()`, to stand between an attempt and `runMethod`. */
let interposed: ((attempt: Attempt) => unknown) | undefined;

export function setAsyncContext(context: AsyncContext | undefined): void {
  asyncContext = context;
}

export function interpose(invoke: typeof interposed): void {
  interposed = invoke;
}

function visibleAttempt(): AttemptRef | undefined {
  return running?.ref ?? asyncContext?.getStore();
}

/** The same for the method's own code, for which a deferred attempt is made. */
export function attemptInSight(): AttemptRef | undefined {
  return visibleAttempt() ?? deferred?.attempt().ref;
}

/** The attempt that a new call under `plan` is made in. */
export function outerAttempt(plan: Plan): AttemptRef | undefined {
  if (plan.settings.propagate && asyncContext === undefined) {
    throw new ConfigError(
      `${plan.label}: propagate needs enableAsyncContext() from 'steadycall/node'; call it at start-up.`,
    );
  }
  return visibleAttempt();
}

/** Makes a call, inside whichever attempt is running. */
export function newCall(
  plan: Plan,
  method: AnyFunction,
  self: unknown,
  args: unknown[],
  gates: readonly Gate[],
  isAsync: boolean,
): Call {
  return new Call(plan, method, self, args, gates, isAsync, outerAttempt(plan));
}

/** Whether a call that starts now has no parent, and nothing needs its attempt before it fails. */
export function canDefer(): boolean {
  return running === undefined && asyncContext === undefined && interposed === undefined && !currentItem();
}

/** Calls an asynchronous method, with `start` standing in for its attempt. */
export function runDeferred(start: Deferred): Promise<unknown> {
  const outer = deferred;
  deferred = start;
  try {
    const pending = Reflect.apply(start.method, start.self, start.args);
    return pending instanceof Promise ? pending : Promise.resolve(pending);
  } catch (error) {
    return Promise.reject(error);
  } finally {
    deferred = outer;
  }
}

/** Starts an attempt that the gates have let in, and gives what the method returns. */
export function invoke(attempt: Attempt): unknown {
  attempt.start();
  return interposed ? interposed(attempt) : runMethod(attempt);
}

export function runMethod(attempt: Attempt): unknown {
  const { method, self, args } = attempt.call;
  return inAttempt(attempt, method, self, args);
}

/** For the code that `runMethod` has just called. */
export function runningAttempt(): Attempt {
  return running as Attempt;
}

/** Calls `method`, with `attempt` as the current one. */
export function inAttempt(
  attempt: Attempt,
  method: AnyFunction,
  self?: unknown,
  args: unknown[] = [],
): unknown {
  const outer = running;
  running = attempt;
  try {
    return asyncContext
      ? asyncContext.run(attempt.ref, method.bind(self), ...args)
      : method.apply(self, args);
  } finally {
    running = outer;
  }
}

class AttemptView implements AttemptInfo {
  readonly attempt: number;
  readonly lastError: unknown;
  // Closures would cost more, and a plain field would show in logs.
  readonly #source: AttemptRef;

  constructor(source: AttemptRef) {
    this.attempt = source.number;
    this.lastError = source.lastError;
    this.#source = source;
  }

  get signal(): AbortSignal {
    return this.#source.signal;
  }

  get remaining(): number {
    return this.#source.remaining;
  }

  // Vue and the like leave an object with a tag unwrapped, and a private field cannot be read through a Proxy.
  get [Symbol.toStringTag](): string {
    return 'AttemptInfo';
  }
}

/**
 * The running attempt of a decorated method. Read it before the method's first `await`, or call
 * `enableAsyncContext()` from `steadycall/node` once to read it anywhere.
 *
 * @example
 * ```ts
 * const { signal } = currentAttempt();
 * const { data } = await axios.get(url, { signal });
 * ```
 */
export function currentAttempt(): AttemptInfo {
  const attempt = attemptInSight();
  if (attempt) return new AttemptView(attempt);
  throw new ConfigError(
    "currentAttempt(): no attempt is running here; read it first, before the method's first await, " +
      "or call enableAsyncContext() from 'steadycall/node'.",
  );
}
