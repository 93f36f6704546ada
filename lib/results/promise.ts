// A method that returns a promise. Most calls succeed at once, and to make a `Call` and an `Attempt` would double what
// that costs. So a first attempt takes a quick path without them if it can. They are made when the method fails or asks
// for `currentAttempt()`, and from there the interceptor takes over.
import type { AnyFunction } from '../checks.js';
import { isLazy, shapeOf } from '../classify/shape.js';
import type { Gate, Permit } from '../gates/admission/gate.js';
import { returned, threw, type GateDecision, type Outcome } from '../gates/admission/outcome.js';
import { features, followAttempt, type FollowedAttempt } from '../gates/admission/seams.js';
import { Attempt } from '../interceptor/attempt.js';
import { Call } from '../interceptor/call.js';
import { giveUp } from '../interceptor/control.js';
import { canDefer, outerAttempt, runDeferred, type DeferredAttempt } from '../interceptor/current-attempt.js';
import { deadlines } from '../interceptor/deadline.js';
import { deliver } from '../interceptor/end.js';
import { planFollows } from '../interceptor/follow-stream.js';
import { admit, settledInTime } from '../interceptor/intercept.js';
import { giveBackAfterSuccess } from '../interceptor/permits.js';
import { isObserved } from '../observe/events.js';
import type { Plan } from '../policy/plan.js';
import { now } from '../time/clock.js';
import { actOnResult, withoutMembers } from './result.js';
import { runUndeclared } from './undeclared.js';

/** A first attempt on the quick path. This is a plain object, which is cheaper to make than an instance of a class. */
interface QuickAttempt extends DeferredAttempt {
  readonly plan: Plan;
  readonly circuit: Gate | undefined;
  /** From the call's only gate, if it has a gate. */
  permit: Permit | undefined;
  readonly startedAt: number | undefined;
  readonly followed: FollowedAttempt | undefined;
  madeAttempt: Attempt | undefined;
}

/** The arguments are those of an `Invocation`. They come apart, so that the quick path need not make that object. */
export function runPromise(
  plan: Plan,
  method: AnyFunction,
  self: unknown,
  args: unknown[],
  circuit: Gate | undefined,
): unknown {
  const { gates, target } = plan;
  // With one gate at most, no permit has to be given back when another gate says no.
  const hasOneGateAtMost = gates.length === 0 || (gates.length === 1 && circuit === undefined);
  if (plan.allowsQuickPath && hasOneGateAtMost && canDefer() && !isObserved()) {
    const gate = gates.length > 0 ? gates[0] : circuit;
    const permit = gate?.enterAtOnce?.(plan);
    if (gate === undefined || permit !== undefined) {
      const quick: QuickAttempt = {
        plan,
        method,
        self,
        args,
        circuit,
        permit,
        startedAt: plan.isTimed ? now() : undefined,
        followed: followAttempt(plan, circuit),
        madeAttempt: undefined,
        attempt: makeAttempt,
      };
      if (target.kind !== 'async') return runQuickUndeclared(quick);
      return runDeferred(quick).then(succeed.bind(quick), fail.bind(quick));
    }
  }
  const call = new Call({ plan, method, self, args, circuit, isAsync: true }, outerAttempt(plan));
  return target.kind === 'async' ? admit(call) : runUndeclared(call);
}

/** A method that has only been seen to return a promise may return a stream or an Observable this time. */
function runQuickUndeclared(quick: QuickAttempt): unknown {
  let result: unknown;
  const runAndKeepResult = () => {
    result = Reflect.apply(quick.method, quick.self, quick.args);
    return result;
  };
  const pending = runDeferred({
    method: runAndKeepResult,
    self: undefined,
    args: [],
    attempt: () => quick.attempt(),
  });

  const isNativePromise = result === pending;
  if (!isNativePromise && isLazy(shapeOf(result))) {
    return deliver(actOnResult(quick.attempt(), returned(result)) as Outcome);
  }
  return withoutMembers(pending.then(succeed.bind(quick), fail.bind(quick)), quick.plan);
}

function makeAttempt(this: QuickAttempt): Attempt {
  if (this.madeAttempt) return this.madeAttempt;
  const { plan, method, self, args, circuit } = this;
  const invocation = { plan, method, self, args, circuit, isAsync: true };
  // The method may be asking from inside a deadline of its own, which is not the deadline of this call.
  const call = deadlines.runOutside(() => new Call(invocation, undefined));
  call.startedAt = this.startedAt;
  const attempt = new Attempt(call);
  if (this.permit) attempt.permits.adoptStarted(this.permit);
  attempt.followed = this.followed;
  attempt.markRunning();
  this.madeAttempt = attempt;
  return attempt;
}

function succeed(this: QuickAttempt, result: unknown): unknown {
  const needsInterceptor = this.madeAttempt !== undefined || isObserved() || planFollows(this.plan, result);
  if (needsInterceptor) return settledInTime(this.attempt(), returned(result));
  const { permit, plan, followed } = this;
  let decision: GateDecision | undefined;
  try {
    decision = permit && giveBackAfterSuccess(permit, result);
  } catch (error) {
    // A matcher or a custom trip rule has thrown. The call ends with that error, and its result is discarded.
    this.permit = undefined;
    this.attempt().call.remember(returned(result));
    return fail.call(this, giveUp(error));
  }
  if (followed || plan.target.hasFailed || decision?.isFailure) {
    features.health?.attemptEnded(
      plan,
      this.circuit,
      { kind: 'returned', value: result, decision },
      { followed },
    );
  }
  return result;
}

function fail(this: QuickAttempt, error: unknown): unknown {
  return settledInTime(this.attempt(), threw(error));
}
