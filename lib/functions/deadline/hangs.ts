// Tells a circuit which of the attempts that a deadline has cut off had hung. `adaptivePolicy()` does that by itself.
import { TimeoutError } from '../../errors.js';
import { HangDetector, StallMeter } from '../../gates/admission/hang.js';
import type { Outcome } from '../../gates/admission/outcome.js';
import type { HangWatch } from '../../gates/admission/seams.js';
import type { Breaker } from '../../gates/circuit/breaker.js';
import type { Call } from '../../interceptor/call.js';
import type { Plan } from '../../policy/plan.js';
import { now } from '../../time/clock.js';
import { formatDuration } from '../../time/duration.js';
import { isCausedByDeadline } from './nested.js';

// Functions can be given names without end, so past this many in one circuit the oldest is forgotten.
const MAX_METHODS = 1000;

const detectorsByBreaker = new WeakMap<Breaker, Map<string, HangDetector>>();

/** Each method has a detector of its own, since one method's answers may take far longer than another's. */
function detectorFor(breaker: Breaker, { methodId, name }: Plan): HangDetector {
  let detectors = detectorsByBreaker.get(breaker);
  if (detectors === undefined) {
    detectors = new Map();
    detectorsByBreaker.set(breaker, detectors);
  }
  const method = typeof methodId === 'string' ? methodId : name;
  let detector = detectors.get(method);
  if (detector === undefined) {
    if (detectors.size >= MAX_METHODS) detectors.delete(detectors.keys().next().value as string);
    detector = new HangDetector();
    detectors.set(method, detector);
  }
  return detector;
}

class WatchedAttempt implements HangWatch {
  private readonly startedAt = now();
  private readonly successesAtStart: number;
  private readonly stalls: StallMeter | undefined;
  private hasAnswered = false;

  constructor(
    private readonly breaker: Breaker,
    private readonly plan: Plan,
    private readonly call: Call | undefined,
  ) {
    this.successesAtStart = breaker.health.successes;
    // A cache's load has no deadline of its own, but ends with the signal of its last caller.
    const mayBeCancelled = call?.isShared || call?.deadline?.signals.length;
    this.stalls = mayBeCancelled ? new StallMeter() : undefined;
  }

  answered(): void {
    if (this.hasAnswered) return;
    this.hasAnswered = true;
    this.stalls?.stop();
    detectorFor(this.breaker, this.plan).succeeded(this.startedAt, now());
  }

  end(outcome: Outcome | undefined): Error | undefined {
    const { breaker, plan, call, startedAt, stalls } = this;
    stalls?.stop();
    const ending = outcome ?? call?.cancellation();
    const wasCutOff = ending !== undefined && ending.kind !== 'threw' && isCausedByDeadline(ending);
    const hasAnotherSucceeded = breaker.health.successes > this.successesAtStart;
    if (!wasCutOff || this.hasAnswered || hasAnotherSucceeded) return undefined;

    const endedAt = now();
    const hasHung = detectorFor(breaker, plan).judge({ startedAt, endedAt, reason: ending.value, stalls });
    if (!hasHung) return undefined;
    const message = `${plan.label} had no answer after ${formatDuration(Math.round(endedAt - startedAt))}`;
    return new TimeoutError(message, { attempts: call?.attemptsStarted });
  }
}

export function watchForHang(breaker: Breaker, plan: Plan, call: Call | undefined): HangWatch | undefined {
  return plan.settings.adaptive ? undefined : new WatchedAttempt(breaker, plan, call);
}
