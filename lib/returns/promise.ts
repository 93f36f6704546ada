// A method that returns a promise. Most calls succeed at once, and making a `Call` and an `Attempt` would double
// what that costs. So a first attempt starts without them if it can. They are made when the method fails or asks
// for `currentAttempt()`, and the interceptor takes over.
import type { AnyFunction } from '../checks.js';
import type { Gate, Permit } from '../gate/gate.js';
import { returned, threw, type Outcome } from '../gate/outcome.js';
import { Attempt } from '../interceptor/attempt.js';
import { Call } from '../interceptor/call.js';
import { canDefer, newCall, runDeferred, type Deferred } from '../interceptor/context.js';
import { giveUp } from '../interceptor/control.js';
import { deliver } from '../interceptor/end.js';
import { mayFollow } from '../interceptor/follow-stream.js';
import { admit, settled } from '../interceptor/intercept.js';
import { isObserved } from '../observe/events.js';
import type { Plan } from '../policy/plan.js';
import { now } from '../time/clock.js';
import { isLazy } from './unguarded.js';
import { runValue, take, withoutMembers } from './value.js';

interface QuickStart extends Deferred {
  readonly plan: Plan;
  readonly circuit: Gate | undefined;
  permit: Permit | undefined;
  readonly startedAt: number | undefined;
  made: Attempt | undefined;
}

/** `circuit` is the gate of its `@CircuitMethod`. It is listed with the plan's gates only if a `Call` is made. */
export function runPromise(
  plan: Plan,
  method: AnyFunction,
  self: unknown,
  args: unknown[],
  circuit: Gate | undefined,
): unknown {
  const { gates, target } = plan;
  // With one gate at most, no permit has to be taken back when another gate says no.
  const hasOneGateAtMost = gates.length === 0 || (gates.length === 1 && circuit === undefined);
  if (plan.isPlain && hasOneGateAtMost && canDefer() && !isObserved()) {
    const gate = gates.length > 0 ? gates[0] : circuit;
    const permit = gate?.enterAtOnce?.(plan, self, args);
    if (gate === undefined || permit !== undefined) {
      const startedAt = plan.isTimed ? now() : undefined;
      const start: QuickStart = {
        plan,
        method,
        self,
        args,
        circuit,
        permit,
        startedAt,
        made: undefined,
        attempt,
      };
      if (target.kind !== 'async') return runUndeclared(start);
      return runDeferred(start).then(succeed.bind(start), fail.bind(start));
    }
  }
  const call = newCall(plan, method, self, args, plan.gatesFor(self, args, circuit), true);
  return target.kind === 'async' ? admit(call) : runValue(call);
}

/** A method that has only been seen to return a promise may return a stream or an Observable this time. */
function runUndeclared(start: QuickStart): unknown {
  let result: unknown;
  const pending = runDeferred({
    method: () => (result = Reflect.apply(start.method, start.self, start.args)),
    self: undefined,
    args: [],
    attempt: () => start.attempt(),
  });
  if (result !== pending && isLazy(result))
    return deliver(take(start.attempt(), returned(result)) as Outcome);
  return withoutMembers(pending.then(succeed.bind(start), fail.bind(start)), start.plan);
}

function attempt(this: QuickStart): Attempt {
  if (this.made) return this.made;
  const { plan, method, self, args, circuit } = this;
  const call = new Call(plan, method, self, args, plan.gatesFor(self, args, circuit), true, undefined);
  call.startedAt = this.startedAt;
  this.made = new Attempt(call);
  if (this.permit) this.made.permits.push(this.permit);
  this.made.markRunning();
  return this.made;
}

function succeed(this: QuickStart, value: unknown): unknown {
  if (this.made !== undefined || isObserved() || mayFollow(this.plan, value))
    return settled(this.attempt(), returned(value));
  const { permit } = this;
  if (permit === undefined) return value;
  try {
    permit.release?.();
    permit.end?.(returned(value));
    return value;
  } catch (error) {
    this.permit = undefined;
    this.attempt().call.remember(returned(value));
    return fail.call(this, giveUp(error)); // A matcher or a custom trip rule threw.
  }
}

function fail(this: QuickStart, error: unknown): unknown {
  return settled(this.attempt(), threw(error));
}
