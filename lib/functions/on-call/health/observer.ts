// Follows attempts on behalf of `health()`.
//
// The first call of `health()` may come in the midst of an outage, so failures are noted from the start. But a program
// may also load this file and never ask. So until the first call, a success of a method that is well costs nothing, and
// only a sample of the failures is looked into.
import type { Gate } from '../../../gates/admission/gate.js';
import type { Outcome } from '../../../gates/admission/outcome.js';
import type { EndedAttempt, FollowedAttempt, HealthObserver } from '../../../gates/admission/seams.js';
import type { AdaptiveState } from '../../../observe/events.js';
import type { Plan } from '../../../policy/plan.js';
import { now } from '../../../time/clock.js';
import { breakerBehind } from '../names.js';
import { noteFailureAt } from './circuits.js';
import { dependencies, dependencyNamed, dependencyNameOf, methodKeyOf } from './dependencies.js';
import { findingOf } from './finding.js';
import type { MethodHealth, Silence } from './method-health.js';
import type { Trouble } from './trouble.js';

const SAMPLES_A_SECOND = 50;

const STRAINS: Partial<Record<AdaptiveState, Trouble['state']>> = {
  throttled: 'throttled',
  overloaded: 'overloaded',
  queueing: 'overloaded',
};

class Followed implements FollowedAttempt {
  readonly startedAt = now();
  private silence: Silence | undefined;

  constructor(method: MethodHealth) {
    this.silence = method.started(this.startedAt);
  }

  stop(): void {
    if (this.silence) this.silence.running--;
    this.silence = undefined;
  }
}

function mayHaveFailed({ kind, isRetriable, decision }: Outcome): boolean {
  return kind !== 'returned' || isRetriable === true || decision?.isFailure === true;
}

export class Observer implements HealthObserver {
  followsEveryAttempt = false;
  private sample = { second: NaN, size: 0 };

  attemptStarted(plan: Plan, circuit: Gate | undefined): FollowedAttempt | undefined {
    if (!plan.settings.enabled) return undefined;
    const breaker = breakerBehind(circuit);
    return new Followed(
      dependencyNamed(dependencyNameOf(plan, breaker)).methodAt(methodKeyOf(plan, breaker)),
    );
  }

  attemptEnded(plan: Plan, circuit: Gate | undefined, outcome: Outcome, attempt: EndedAttempt): void {
    attempt.followed?.stop();
    if (!plan.settings.enabled) return;
    if (this.followsEveryAttempt || mayHaveFailed(outcome)) this.lookInto(plan, circuit, outcome, attempt);
    else if (dependencies.size > 0) this.noteUnaskedSuccess(plan, circuit);
    else plan.target.hasFailed = false;
  }

  private lookInto(plan: Plan, circuit: Gate | undefined, outcome: Outcome, attempt: EndedAttempt): void {
    const time = now();
    const breaker = breakerBehind(circuit);
    const isSampled = this.followsEveryAttempt || this.takeSample(time);
    // The failure that opens a circuit is never passed over, since it may be the last for a long time.
    if (!isSampled && !breaker?.unclosed) return;

    const dependency = dependencyNamed(dependencyNameOf(plan, breaker));
    const key = methodKeyOf(plan, breaker);
    const method = dependency.methodAt(key);
    const knownStart = attempt.followed?.startedAt ?? attempt.startedAt;
    const startedAt = knownStart ?? time - shortestRunOf(plan, outcome);
    const finding = findingOf(outcome, { ranFor: time - startedAt, usualLatency: method.usualLatency });
    if (finding === 'nothing') return;

    if (finding === 'success') {
      method.succeeded(time, knownStart === undefined ? undefined : time - knownStart);
    } else {
      method.failed(finding, startedAt, time);
      dependency.failedAt = time;
      plan.target.hasFailed = true;
      if (breaker) noteFailureAt(breaker, dependency.name, method.failures?.trouble);
    }

    const adaptiveState = attempt.call && plan.settings.adaptive?.gate.stateFor?.(attempt.call);
    const state = adaptiveState && STRAINS[adaptiveState];
    // A limit stays for a while after its cause is gone, but is no trouble unless it holds calls back.
    const isFelt = finding !== 'success' || (attempt.msWaitedAtGates ?? 0) > 0;
    if (state && isFelt)
      method.strained({ state, error: finding === 'success' ? undefined : finding.error }, time);
    // To be got is how an entry takes on its new rank for eviction.
    dependency.methods.get(key);
    dependencies.get(dependency.name);
  }

  private noteUnaskedSuccess(plan: Plan, circuit: Gate | undefined): void {
    const breaker = breakerBehind(circuit);
    const dependency = dependencies.peek(dependencyNameOf(plan, breaker));
    plan.target.hasFailed = dependency !== undefined;
    if (dependency === undefined) return;
    const key = methodKeyOf(plan, breaker);
    const method = dependency.methods.peek(key);
    const time = now();
    dependency.succeededAt = time;
    method?.succeeded(time, undefined);
    if (method?.isWell) dependency.methods.delete(key);
    if (dependency.methods.size === 0) dependencies.delete(dependency.name);
  }

  private takeSample(time: number): boolean {
    const second = Math.floor(time / 1000);
    if (second !== this.sample.second) this.sample = { second, size: 0 };
    this.sample.size++;
    return this.sample.size <= SAMPLES_A_SECOND;
  }
}

/** For an attempt that was not timed. */
function shortestRunOf({ settings: { timeout } }: Plan, { kind }: Outcome): number {
  return kind === 'timeout' && timeout < Infinity ? timeout : 0;
}
