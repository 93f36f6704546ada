// The owner of an attempt's permits. Nothing else takes a permit from a gate or gives one back.
import { arrive } from '../gates/admission/admission.js';
import type { Gate, Permit } from '../gates/admission/gate.js';
import { outageIn } from '../gates/admission/outage.js';
import { returned, withDecision, type GateDecision, type Outcome } from '../gates/admission/outcome.js';
import type { PendingCost } from '../gates/admission/pending-cost.js';
import type { PermitWithSeams } from '../gates/admission/seams.js';
import type { Refusal, Waiting } from '../gates/admission/waiting.js';
import { measure, monitors } from '../observe/monitor.js';
import { safely } from '../observe/safely.js';
import type { Call } from './call.js';

/**
 * One permit for each gate of a call. A permit that has started hears `end` once and `release` once, however often
 * `report` and `release` are called here, and whatever another permit throws.
 */
export class Permits {
  private readonly permits: PermitWithSeams[] = [];
  private waiting: Waiting | undefined = undefined;
  /** Each of these counts permits, from the first. */
  private startedCount = 0;
  private reportedCount = 0;
  private releasedCount = 0;
  /** Set once a stream has begun, by when the permits that do not follow streams have heard the outcome. */
  private isStreaming = false;

  constructor(private readonly call: Call) {}

  get haveStarted(): boolean {
    return this.startedCount > 0;
  }

  get haveWaited(): boolean {
    return this.waiting !== undefined;
  }

  /** The cost that the attempt's result will correct, if the attempt has paid only an estimate. */
  get pendingCost(): PendingCost | undefined {
    return this.permits.find((permit) => permit.pendingCost)?.pendingCost;
  }

  from(gate: object): Permit | undefined {
    return this.permits[this.call.gates.indexOf(gate as Gate)];
  }

  /** Asks the gates. Gives a refusal, a wait after which to ask again, or nothing if the permits must now `start`. */
  request(): Outcome | Waiting | undefined {
    const answer = this.waiting ? this.waiting.resume() : this.enterGates();
    if (answer === undefined) return undefined;
    if ('answer' in answer) return this.outcomeOf(answer);
    this.waiting = answer;
    return answer;
  }

  start(): void {
    for (const permit of this.permits) {
      permit.start?.();
      this.startedCount++;
    }
  }

  /** Takes over the permit that the quick path got from the call's only gate. */
  adoptStarted(permit: Permit): void {
    this.permits.push(permit);
    this.startedCount = 1;
  }

  /** Tells the call's job and then the gates how the attempt went, and gives the outcome with their decisions. */
  report<Reported extends Outcome | undefined>(outcome: Reported, response?: unknown): Reported {
    let decided: Outcome | undefined = outcome;
    try {
      if (outcome) decided = this.call.item?.attemptEnded(this.call, outcome) ?? outcome;
      while (this.reportedCount < this.startedCount) {
        const permit = this.permits[this.reportedCount++] as PermitWithSeams;
        const hasHeard = this.isStreaming && !permit.streamBegan;
        const decision = hasHeard ? undefined : permit.end?.(decided, response);
        if (decided && decision) decided = withDecision(decided, decision);
      }
    } catch (error) {
      // A user's matcher has thrown. The later gates hear of no outcome, but they must hear that the attempt is over.
      this.report(undefined, response);
      throw error;
    }
    return decided as Reported;
  }

  /** A stream has begun. The gates that follow streams hear the outcome from a later `report`, and the others hear now. */
  reportStreamBegan(outcome: Outcome, response: unknown): void {
    this.isStreaming = true;
    for (const permit of this.permits) {
      if (permit.streamBegan) permit.streamBegan();
      else safely('a matcher', () => permit.end?.(outcome, response));
    }
  }

  /** Gives back what the permits hold. An attempt that has not started only leaves its line. */
  release(): void {
    if (!this.haveStarted) {
      this.waiting?.leave();
      this.permits.length = 0;
    }
    try {
      while (this.releasedCount < this.startedCount) {
        const permit = this.permits[this.releasedCount++] as Permit;
        permit.release?.();
      }
    } catch (error) {
      this.release();
      throw error;
    }
  }

  /** By gate, the permits under which another attempt can go on with this attempt's work, without paying again. */
  carryOver(): (Permit | undefined)[] {
    return this.permits.map((permit) => permit.carryOver?.());
  }

  private enterGates(): Refusal | Waiting | undefined {
    const { call, permits } = this;
    const prepaid = call.hasRun ? undefined : call.seams.prepaid;
    for (const gate of call.gates) {
      if (monitors.size > 0) measure({ type: 'entry', label: call.plan.label, gate });
      permits.push(prepaid?.[permits.length] ?? gate.enter(call));
    }
    return arrive(call, permits);
  }

  private outcomeOf({ index, answer: error }: Refusal): Outcome {
    const { plan, gates } = this.call;
    const gate = gates[index] as Gate;
    this.call.heldBackBy = gate;
    if (monitors.size > 0) measure({ type: 'refusal', label: plan.label, gate, error });
    return { kind: 'refused', value: error, reason: outageIn(error)?.reason ?? gate.reason };
  }
}

/** For a success on the quick path, which has a single permit and no `Permits`. The permit must not be used again. */
export function giveBackAfterSuccess(permit: Permit, result: unknown): GateDecision | undefined {
  permit.release?.();
  return permit.end?.(returned(result));
}
