import type { Blocker, GatedCall, GatedPlan, LineView, Need, Permit } from '../gate/gate.js';
import { blockedBy } from '../gate/line.js';
import type { Outcome } from '../gate/outcome.js';
import { MAX_BACKGROUND } from '../gate/resource.js';
import { seams } from '../gate/seams.js';
import { now } from '../time/clock.js';
import type { Breaker } from './breaker.js';
import { judgeError } from './judge.js';
import type { Matchers } from './options.js';
import { wakeNextProbe } from './recovery.js';
import type { State } from './state.js';
import type { Probe, Trial } from './trial.js';
import { Recovery } from './waiting.js';

/** What a permit needs of its gate. */
interface Issuer {
  readonly breaker: Breaker;
  readonly matchers: Matchers;
  refuse(plan: GatedPlan, retryAfter: number): Error;
}

/** Leave for one attempt. Its outcome counts only while the state that it began in lasts. */
export class CircuitPermit implements Permit {
  private state: State | undefined = undefined;
  private probe: Probe | undefined = undefined;
  /** The time after which the attempt counts as slow. */
  private slowAfter: number | undefined = undefined;

  constructor(
    private readonly gate: Issuer,
    private readonly plan: GatedPlan,
    private readonly call?: GatedCall,
  ) {}

  /** Most calls never wait for a circuit, so one that is closed does not part them into lines. */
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
    const patience = wait < Infinity && this.call?.waitsOutFailures ? this.recovery.patienceLeft() : 0;
    // A test that skips waits cannot skip a probe that is running.
    if (patience > 0 && (line || this.recovery.background < MAX_BACKGROUND))
      return seams.skipPause && state.name !== 'open'
        ? blockedBy(this.recovery)
        : blockedBy(this.recovery, wait, patience);
    const refusal = gate.refuse(plan, Math.ceil(wait));
    if (state.name === 'half-open') state.trial.noteRefusal(plan.methodId, refusal);
    return refusal;
  }

  start(): void {
    const { breaker, matchers } = this.gate;
    const { state } = breaker;
    if (state.name !== 'closed' && !breaker.covers(this.plan.methodId)) return;
    this.state = state;
    if (state.name === 'half-open') this.probe = state.trial.start(this.plan.methodId, now());
    if (matchers.slowCall !== undefined) this.slowAfter = now() + matchers.slowCall;
  }

  answered(): void {
    if (now() <= (this.slowAfter ?? Infinity)) this.slowAfter = undefined;
  }

  end(outcome: Outcome | undefined): void {
    try {
      if (outcome?.kind === 'returned') this.judgeResult(outcome);
      else if (outcome) this.judgeError(outcome);
    } finally {
      if (this.probe) this.handBack(this.probe);
    }
  }

  private get isCurrent(): boolean {
    return this.state === this.gate.breaker.state;
  }

  private get recovery(): Recovery {
    return (this.gate.breaker.waiting ??= new Recovery());
  }

  /** Nothing if it may probe now. Otherwise the ms until it may, or the store's answer to wait for. */
  private waitToProbe(trial: Trial): number | Promise<void> | undefined {
    const { link, settings } = this.gate.breaker;
    const { plan, call } = this;
    const time = now();
    const wait = trial.waitFor(plan.methodId, settings.probes, time);
    if (wait > 0) return wait;
    // A method that a probe calls shares that probe's lease, or the two would lock each other out.
    if (!link || trial.hasLease || trial.hasProbeBesides(plan.methodId, time)) return undefined;
    const lease = link.lease(call?.remaining() ?? Infinity);
    if (lease !== true) return typeof lease === 'number' || call?.isAsync ? lease : 0;
    trial.hasLease = true;
    return undefined;
  }

  private judgeResult(outcome: Outcome): void {
    const { failOnResult } = this.gate.matchers;
    // With no matcher the outcome is left as it is, since adding a property would slow every success.
    if (failOnResult === undefined) return this.record(false);
    outcome.failed = this.plan.judgesResults && failOnResult.test(outcome.value);
    this.record(outcome.failed);
  }

  private judgeError(outcome: Outcome): void {
    const { gate, probe } = this;
    const finding = judgeError(gate.matchers, outcome.value, this.call?.cancellation() !== undefined);
    outcome.failed = finding === 'failure';
    if (outcome.excused) return;
    if (finding !== 'nothing') this.record(outcome.failed, outcome.value);
    else if (probe && this.isCurrent && probe.trial.blockedItself(probe, outcome.value)) {
      gate.breaker.close(this.plan.settings);
    }
  }

  private record(failed: boolean, error?: unknown): void {
    const { probe, slowAfter } = this;
    probe?.trial.end(probe);
    const slow = slowAfter !== undefined && now() > slowAfter;
    if (this.state) this.gate.breaker.record(this.state, failed || slow, this.plan.settings, error);
  }

  /** A probe that had nothing to report leaves its slot to another. */
  private handBack(probe: Probe): void {
    if (!probe.trial.end(probe) || !this.isCurrent) return;
    const { breaker } = this.gate;
    if (probe.leased) breaker.link?.returnLease();
    breaker.waiting?.wakeAll();
    wakeNextProbe(breaker, this.plan.methodId);
  }
}
