import type { GatedCall, GatedPlan } from '../admission/gated-call.js';
import { blockedBy } from '../admission/line.js';
import type { GateDecision, Outcome } from '../admission/outcome.js';
import { placesFor } from '../admission/priority.js';
import type { LineView, Need } from '../admission/resource.js';
import { features, seams, type HangWatch, type PermitWithSeams } from '../admission/seams.js';
import type { Blocker } from '../admission/waiting.js';
import { now } from '../../time/clock.js';
import { StallDetector } from '../../time/stall.js';
import type { Breaker } from './breaker.js';
import { judgeError } from './judge.js';
import type { Matchers } from './options.js';
import { wakeNextProbe } from './recovery.js';
import type { State } from './state.js';
import type { Probe, Trial } from './trial.js';
import { Recovery } from './waiting.js';

/** What a permit needs of its gate. */
interface PermitsGate {
  readonly breaker: Breaker;
  readonly matchers: Matchers;
  refuse(plan: GatedPlan, retryAfter: number): Error;
}

const FAILURE: GateDecision = { isFailure: true };
const NO_FAILURE: GateDecision = { isFailure: false };

/** One attempt at a circuit. The attempt's outcome counts only while the state that the attempt began in lasts. */
export class CircuitPermit implements PermitWithSeams {
  private stateAtStart: State | undefined = undefined;
  private probe: Probe | undefined = undefined;
  /** The time after which the attempt counts as slow. */
  private slowAfter: number | undefined = undefined;
  private stallDetector: StallDetector | undefined = undefined;
  private hangWatch: HangWatch | undefined = undefined;

  constructor(
    private readonly gate: PermitsGate,
    private readonly plan: GatedPlan,
    /** An attempt on the quick path has no call. */
    private readonly call?: GatedCall,
  ) {}

  /** Most calls never wait for a circuit, so a closed circuit does not part the calls at other gates into more lines. */
  get needs(): Need[] {
    const mayWait = this.call?.waitsOutFailures || this.gate.breaker.state.name !== 'closed';
    return mayWait ? [{ resource: this.recovery, cost: 1 }] : [];
  }

  check(line?: LineView): Error | Blocker | undefined {
    const { gate, plan } = this;
    const { breaker } = gate;
    const state = breaker.advance(plan.settings);
    if (!breaker.covers(plan.methodId)) return undefined;

    const wait = state.name === 'half-open' ? this.waitToProbe(state.trial) : breaker.retryAfter();
    if (wait === undefined) return undefined;
    if (typeof wait !== 'number') {
      void wait.then(() => this.recovery.wakeAll());
      return blockedBy(this.recovery);
    }

    const blocker = this.waitOutOutage(state, wait, line);
    if (blocker) return blocker;
    const refusal = gate.refuse(plan, Math.ceil(wait));
    if (state.name === 'half-open') state.trial.noteRefusal(plan.methodId, refusal);
    return refusal;
  }

  start(): void {
    const { breaker, matchers } = this.gate;
    const { state } = breaker;
    const isOpenToAnotherMethod = state.name !== 'closed' && !breaker.covers(this.plan.methodId);
    if (isOpenToAnotherMethod) return;
    this.stateAtStart = state;
    this.hangWatch = features.watchForHang?.(breaker, this.plan, this.call);
    if (state.name === 'half-open') this.probe = state.trial.start(this.plan.methodId, now());
    if (matchers.slowCall === undefined) return;
    this.slowAfter = now() + matchers.slowCall;
    this.stallDetector = new StallDetector(matchers.slowCall);
  }

  /** A stream is slow if its first item is late, and not if the stream is long. */
  streamBegan(): void {
    this.stallDetector?.stop();
    this.hangWatch?.answered();
    if (!this.isSlow) this.slowAfter = undefined;
  }

  end(outcome: Outcome | undefined): GateDecision | undefined {
    this.stallDetector?.stop();
    try {
      const hang = this.hangWatch?.end(outcome);
      if (hang) return this.judgeHang(hang);
      if (outcome === undefined) return undefined;
      return outcome.kind === 'returned' ? this.judgeResult(outcome.value) : this.judgeError(outcome);
    } finally {
      if (this.probe) this.giveBackUnusedProbe(this.probe);
    }
  }

  private get isSlow(): boolean {
    const isLate = this.slowAfter !== undefined && now() > this.slowAfter;
    return isLate && !this.stallDetector?.wasStalled;
  }

  private get isStateUnchanged(): boolean {
    return this.stateAtStart === this.gate.breaker.state;
  }

  private get recovery(): Recovery {
    const { breaker } = this.gate;
    breaker.waiting ??= new Recovery();
    return breaker.waiting;
  }

  /** Gives nothing if the attempt may probe now. Otherwise gives the ms until it may, or a store's answer to wait for. */
  private waitToProbe(trial: Trial): number | Promise<void> | undefined {
    const { link, settings } = this.gate.breaker;
    const { plan, call } = this;
    const time = now();
    const wait = trial.waitFor(plan.methodId, settings.probes, time);
    if (wait > 0) return wait;
    // A method that a probe calls shares that probe's lease, or the two would lock each other out.
    if (!link || trial.hasLease || trial.hasProbeBesides(plan.methodId, time)) return undefined;

    const answer = link.lease(call?.remaining() ?? Infinity);
    if (answer === true) {
      trial.hasLease = true;
      return undefined;
    }
    const canUseAnswer = typeof answer === 'number' || call?.isAsync;
    return canUseAnswer ? answer : 0;
  }

  /** Gives nothing if the attempt is to be refused instead. */
  private waitOutOutage(state: State, ms: number, line: LineView | undefined): Blocker | undefined {
    const { call } = this;
    if (!call?.waitsOutFailures || ms === Infinity) return undefined;
    const { recovery } = this;
    const timeLeft = recovery.timeLeft();
    const hasPlace = line !== undefined || recovery.waiting.like(call) < placesFor(call, 0);
    if (timeLeft <= 0 || !hasPlace) return undefined;
    // A test that skips waits cannot skip a probe that is running.
    if (seams.skipWaits && state.name !== 'open') return blockedBy(recovery);
    return blockedBy(recovery, { ms, recheckIn: timeLeft });
  }

  private judgeResult(result: unknown): GateDecision | undefined {
    const { failOnResult } = this.gate.matchers;
    if (failOnResult === undefined) {
      this.record(NO_FAILURE);
      return undefined;
    }
    const isJudged = this.call?.judgesResults ?? true;
    const decision = isJudged && failOnResult.test(result) ? FAILURE : NO_FAILURE;
    this.record(decision);
    return decision;
  }

  private judgeError({ value: error, isExcused }: Outcome): GateDecision {
    const { gate, probe } = this;
    const isCallCancelled = this.call?.cancellation() !== undefined;
    const finding = judgeError(gate.matchers, error, isCallCancelled);
    const decision = finding === 'failure' ? FAILURE : NO_FAILURE;
    if (isExcused) return decision;

    if (finding !== 'nothing') {
      this.record(decision, error);
    } else if (probe && this.isStateUnchanged && probe.trial.blockedItself(probe, error)) {
      // A recursive method could never finish a probe, since its inner call is refused as a second probe.
      gate.breaker.close(this.plan.settings);
    }
    return decision;
  }

  /** To have had no answer shows nothing good, even where `failOn` leaves timeouts out. */
  private judgeHang(error: Error): GateDecision {
    const isCallCancelled = false;
    if (judgeError(this.gate.matchers, error, isCallCancelled) !== 'failure') return NO_FAILURE;
    this.record(FAILURE, error);
    return FAILURE;
  }

  private record(decision: GateDecision, error?: unknown): void {
    const { probe, stateAtStart } = this;
    probe?.trial.end(probe);
    if (stateAtStart === undefined) return;
    if (decision === NO_FAILURE) this.hangWatch?.answered();
    const failed = decision === FAILURE || this.isSlow;
    this.gate.breaker.record(stateAtStart, failed, this.plan.settings, error);
  }

  /** A probe that had nothing to report leaves its slot to another call. */
  private giveBackUnusedProbe(probe: Probe): void {
    const wasUnused = probe.trial.end(probe);
    if (!wasUnused || !this.isStateUnchanged) return;
    const { breaker } = this.gate;
    if (probe.leased) breaker.link?.returnLease();
    breaker.waiting?.wakeAll();
    wakeNextProbe(breaker, this.plan.methodId);
  }
}
