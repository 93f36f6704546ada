// Which attempt is running. Until a method's first `await` a variable tells that. Afterwards only the async context
// can, if the user has switched it on.
import type { AnyFunction } from '../checks.js';
import { ConfigError } from '../errors.js';
import { features, seams } from '../gates/admission/seams.js';
import type { Plan } from '../policy/plan.js';
import { ContextSlot } from './async-context.js';
import { AttemptView, type AttemptInfo } from './attempt-info.js';
import type { Attempt, AttemptRef } from './attempt.js';
import { deadlines } from './deadline.js';
import { jobItems } from './job-item.js';

/** An attempt on the quick path, whose objects are made only if someone asks for them. */
export interface DeferredAttempt {
  readonly method: AnyFunction;
  readonly self: unknown;
  readonly args: unknown[];
  attempt(): Attempt;
}

export const attempts = /* @__PURE__ */ new ContextSlot<AttemptRef>();

let running: Attempt | undefined;
// An attempt is never deferred inside `running`. So where both are set, `running` is the inner attempt.
let deferred: DeferredAttempt | undefined;

/** An attempt that is over is found too. `AttemptRef` says what little such an attempt still governs. */
function enclosingAttempt(): AttemptRef | undefined {
  return running?.ref ?? attempts.currentOrEnded();
}

/** The attempt whose method has called the running code. A deferred attempt is made now. */
export function attemptInSight(): AttemptRef | undefined {
  return enclosingAttempt() ?? deferred?.attempt().ref;
}

/** The attempt that a new call under `plan` is made in. */
export function outerAttempt(plan: Plan): AttemptRef | undefined {
  if (plan.settings.propagate && !attempts.isOn) {
    throw new ConfigError(
      `${plan.label}: propagate needs enableAsyncContext() from 'steadycall/node'; call it at start-up.`,
    );
  }
  return enclosingAttempt();
}

/** Whether a call that starts now is made in no attempt, job or deadline, and nothing needs its attempt before that fails. */
export function canDefer(): boolean {
  const isNested =
    running !== undefined || jobItems.current() !== undefined || deadlines.current() !== undefined;
  return !isNested && !attempts.isOn && seams.runAttempt === undefined && features.isolation === undefined;
}

/** Calls an asynchronous method, with `start` standing in for the method's attempt. */
export function runDeferred(start: DeferredAttempt): Promise<unknown> {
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
export function startAndRun(attempt: Attempt): unknown {
  attempt.start();
  return seams.runAttempt ? seams.runAttempt(attempt) : runMethod(attempt);
}

export function runMethod(attempt: Attempt): unknown {
  const { method, self, args } = attempt.call;
  return inAttempt(attempt, method, self, args);
}

/** For the code that `runMethod` has just called. */
export function runningAttempt(): Attempt {
  return running as Attempt;
}

/** Calls `method` with `attempt` as the current attempt. */
export function inAttempt(
  attempt: Attempt,
  method: AnyFunction,
  self?: unknown,
  args: unknown[] = [],
): unknown {
  const outer = running;
  running = attempt;
  try {
    if (attempts.isOn) return attempts.run(attempt.ref, method.bind(self, ...args));
    return method.apply(self, args);
  } finally {
    running = outer;
  }
}

/** Calls `work` as if no attempt were running. */
export function outsideAnyAttempt<T>(work: () => T): T {
  const outerRunning = running;
  const outerDeferred = deferred;
  running = undefined;
  deferred = undefined;
  try {
    return attempts.runOutside(work);
  } finally {
    running = outerRunning;
    deferred = outerDeferred;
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
  if (attempt) return new AttemptView(attempt.info);
  throw new ConfigError(
    "currentAttempt(): no attempt is running here; read it first, before the method's first await, " +
      "or call enableAsyncContext() from 'steadycall/node'.",
  );
}
