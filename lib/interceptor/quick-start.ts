// A first attempt that begins with no `Call` or `Attempt`, since making those would double the cost of a
// success. They are made when the method fails or asks for `currentAttempt()`, and the driver takes over.
import type { AnyFunction } from '../checks.js';
import type { Breaker, Ticket } from '../circuit/breaker.js';
import { isObserved } from '../observe/events.js';
import { now } from '../time/clock.js';
import { conclude } from './async-driver.js';
import { Attempt } from './attempt.js';
import { Call } from './call.js';
import { isOutermost, runDeferred, runMethod, type Deferred } from './context.js';
import { giveUp } from './control.js';
import { returned, threw, type Outcome } from './outcome.js';
import type { Plan } from './plan.js';
import { seams } from './seams.js';

interface Start extends Deferred {
  readonly plan: Plan;
  readonly breaker: Breaker | undefined;
  readonly ticket: Ticket | undefined;
  readonly startedAt: number | undefined;
  made: Attempt | undefined;
}

/** Runs an asynchronous call, if nothing can bar, interrupt or watch its first attempt. */
export function startQuickly(
  plan: Plan,
  method: AnyFunction,
  self: unknown,
  args: unknown[],
  breaker: Breaker | undefined,
): Promise<unknown> | undefined {
  if (!plan.plain || !isOutermost() || isObserved() || seams.runMethod !== runMethod) return undefined;
  const ticket = breaker?.admitOnTrust(plan);
  if (ticket === undefined && breaker !== undefined) return undefined;
  const startedAt = plan.timed ? now() : undefined;
  const start: Start = { plan, method, self, args, breaker, ticket, startedAt, made: undefined, attempt };
  return runDeferred(start).then(succeed.bind(start), fail.bind(start));
}

function attempt(this: Start): Attempt {
  if (this.made) return this.made;
  const call = new Call(this.plan, this.method, this.self, this.args, this.breaker, true);
  call.startedAt = this.startedAt;
  this.made = new Attempt(call);
  this.made.ticket = this.ticket;
  this.made.start();
  return this.made;
}

function succeed(this: Start, value: unknown): unknown {
  if (isObserved()) return handOver(this.attempt(), returned(value));
  try {
    if (this.ticket !== undefined) this.breaker?.record(this.ticket, this.plan, false);
    return value;
  } catch (error) {
    return fail.call(this, giveUp(error)); // A custom trip rule threw.
  }
}

function fail(this: Start, error: unknown): unknown {
  return handOver(this.attempt(), threw(error));
}

function handOver(settled: Attempt, outcome: Outcome): unknown {
  settled.leave();
  return conclude(settled, outcome);
}
