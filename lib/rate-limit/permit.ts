import { ThrottledError } from '../errors.js';
import type { Blocker, GatedCall, LineView } from '../gate/gate.js';
import { blockedBy } from '../gate/line.js';
import { MAX_BACKGROUND } from '../gate/resource.js';
import { now } from '../time/clock.js';
import { formatDuration } from '../time/duration.js';
import { ActualCost, isEstimate } from './actual-cost.js';
import { expectedWait, leastWait, type Charge } from './estimate.js';
import { costError, type Quota } from './limit.js';
import { Payment } from './payment.js';

const TOO_LONG = 'which is more than within or maxWait allows';

/** Holds an attempt back until every one of its limits has room, or refuses it if that would take too long. */
export class RatePermit extends Payment {
  /** On its line's clock. Set once it is allowed to wait here. */
  private deadline: number | undefined = undefined;

  constructor(
    private readonly call: GatedCall,
    charges: readonly Charge[],
  ) {
    super(call.plan, charges);
  }

  check(line?: LineView): Error | Blocker | undefined {
    const blocker = this.blocker(line);
    if (blocker === undefined || line === undefined) return blocker;
    // The limit may have been lowered since it began to wait.
    const tooLarge = this.needs.find(({ resource, cost }) => cost > resource.usage.limit);
    if (tooLarge) return costError(this.call, tooLarge.cost, tooLarge.resource.usage.limit);
    // An earlier gate took it into its queue, and it now waits here with nobody ahead of it.
    const refusal = this.deadline === undefined && this.allowWait(line, undefined);
    if (refusal) return refusal;
    // The store's answer is awaited even past `maxWait`, or a limit that allows no wait would refuse every call.
    const asked = this.needs.find(({ resource }) => resource.lease?.asking);
    asked?.resource.wakeOnAnswer(line);
    if (asked) return blocker;
    const { resource, ms } = blocker;
    const patience = (this.deadline as number) - line.now();
    const mayEndSooner = this.needs.some((need) => need.resource === resource && need.resource.mayGetRefund);
    const isLate = ms === Infinity || mayEndSooner ? patience <= 0 : ms > patience;
    return isLate ? this.refusal(leastWait(this.needs), TOO_LONG) : blockedBy(resource, ms, patience);
  }

  mayWait(line: LineView): Error | boolean {
    const { needs } = this;
    if (needs.length > 1) for (const { resource } of needs) resource.alternates = true;
    const isAtAnotherGate = !needs.some(({ resource }) => line.waitsFor(resource)) && !this.blocker();
    return isAtAnotherGate ? false : (this.allowWait(line, line) ?? true);
  }

  start(): void {
    const time = now();
    this.pay(time);
    if (this.needs.some(isEstimate))
      this.bill = new ActualCost(this.call.plan.label, this.needs.filter(isEstimate), time);
    for (const { resource } of this.needs) resource.countStart(this.call.isBackground);
  }

  /** The store is asked last, so that this process takes no share of a fleet's quota that it cannot use yet. */
  private blocker(line?: LineView): Blocker | undefined {
    const { needs, call } = this;
    let [slowest, longest]: [Quota | undefined, number] = [undefined, 0];
    for (const { resource, cost } of needs) {
      const wait = resource.window.waitFor(cost, resource.usage.now());
      if (wait > longest) [slowest, longest] = [resource, wait];
    }
    if (slowest) return blockedBy(slowest, longest);
    for (const { resource, cost } of needs) {
      if (!(line?.isNextAt(resource) ?? resource.isNext(call.isBackground))) return blockedBy(resource);
      const wait = resource.lease?.waitFor(cost, call.remaining()) ?? 0;
      if (wait > 0) return blockedBy(resource, wait);
    }
    return undefined;
  }

  /** Sets the deadline, or gives a refusal. */
  private allowWait(line: LineView, ahead: LineView | undefined): Error | undefined {
    const { needs, call } = this;
    const refuse = (why: string) => this.refusal(expectedWait(needs, ahead), why);
    if (!call.isAsync) return refuse('and a synchronous method cannot wait');
    // An attempt may start at the very end of `maxWait`, but at the end of `within` it would have no time to run.
    let patience = call.remaining() - 0.5;
    for (const { resource } of needs) {
      const { settings, waiting, background } = resource.usage;
      const behind = !ahead && line.waitsFor(resource) ? line.size : 0;
      const [places, taken] = call.isBackground
        ? [MAX_BACKGROUND, background]
        : [settings.queue, waiting - background];
      if (!call.isBackground) patience = Math.min(patience, settings.maxWait);
      if (taken - behind < places) continue;
      // An attempt that waits only for the store's answer needs no place in the queue.
      const isAsking = needs.some(({ resource: { lease } }) => lease) && leastWait(needs, ahead) === 0;
      if (!isAsking) return refuse(`and its queue of ${places} is full`);
      patience = Math.min(patience, 0);
    }
    // Those ahead may use far less than they pay, so `check` looks at such a limit once it is this attempt's turn.
    const foreseeable = patience > 0 ? needs.filter((need) => !isEstimate(need)) : needs;
    if (patience < Infinity && expectedWait(foreseeable, ahead) > patience) return refuse(TOO_LONG);
    this.deadline = line.now() + patience;
    return undefined;
  }

  private refusal(wait: number, why: string): ThrottledError {
    const retryAfter = Math.ceil(wait);
    const message = `${this.call.plan.label} was refused: its rate limit has no room for ${formatDuration(retryAfter)}, ${why}`;
    return new ThrottledError(message, { retryAfter });
  }
}
