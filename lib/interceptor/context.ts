// Which attempt is running.
import type { AnyFunction } from '../checks.js';
import { ConfigError } from '../errors.js';
import type { Attempt } from './attempt.js';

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
  getStore(): Attempt | undefined;
  run(attempt: Attempt, method: AnyFunction, ...args: unknown[]): unknown;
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

export let asyncContext: AsyncContext | undefined;

export function setAsyncContext(context: AsyncContext | undefined): void {
  asyncContext = context;
}

export function visibleAttempt(): Attempt | undefined {
  return running ?? asyncContext?.getStore();
}

/** Whether a call that starts now is sure to have no parent. */
export function isOutermost(): boolean {
  return running === undefined && asyncContext === undefined;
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

/** Calls the method, with `attempt` as the current one. */
export function runMethod(attempt: Attempt): unknown {
  const { method, self, args } = attempt.call;
  const outer = running;
  running = attempt;
  try {
    return asyncContext ? asyncContext.run(attempt, method.bind(self), ...args) : method.apply(self, args);
  } finally {
    running = outer;
  }
}

class AttemptView implements AttemptInfo {
  readonly attempt: number;
  readonly lastError: unknown;
  readonly #source: Attempt;

  constructor(source: Attempt) {
    this.attempt = source.number;
    this.lastError = source.lastError;
    this.#source = source;
  }

  get signal(): AbortSignal {
    return this.#source.signal;
  }

  get remaining(): number {
    return Math.max(0, this.#source.call.remaining());
  }
}

/**
 * The running attempt of a decorated method. Read it before the method's first `await`, or call
 * `enableAsyncContext()` from `steadycall/node` once to read it anywhere.
 */
export function currentAttempt(): AttemptInfo {
  const attempt = visibleAttempt() ?? deferred?.attempt();
  if (attempt) return new AttemptView(attempt);
  throw new ConfigError(
    "currentAttempt(): no attempt is running here; read it first, before the method's first await, " +
      "or call enableAsyncContext() from 'steadycall/node'.",
  );
}
