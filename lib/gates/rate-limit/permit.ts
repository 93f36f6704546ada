import { ThrottledError } from '../../errors.js';
import type { GatedCall } from '../admission/gated-call.js';
import { blockedBy } from '../admission/line.js';
import { maxWaitFor, placesFor } from '../admission/priority.js';
import type { LineView } from '../admission/resource.js';
import type { Blocker } from '../admission/waiting.js';
import { now } from '../../time/clock.js';
import { formatDuration } from '../../time/duration.js';
import { ActualCost, isEstimate } from './actual-cost.js';
import { expectedWait, leastWait, type Charge } from './estimate.js';
import { costError, type Quota } from './limit.js';
import { Payment } from './payment.js';

const TOO_LONG = 'which is more than within or maxWait allows';

// An attempt may start at the very end of `maxWait`, but at the very end of `within` it would have no time to run.
const LEAST_TIME_TO_RUN = 0.5;

/** Holds an attempt back until every one of its limits has room, or refuses the attempt if that would take too long. */
export class RatePermit extends Payment {
  /** On the clock of the attempt's line. Set once the attempt is allowed to wait at this gate. */
  private mustStartBy: number | undefined = undefined;

  constructor(
    private readonly call: GatedCall,
    charges: readonly Charge[],
  ) {
    super(call.plan, charges);
  }

  check(line?: LineView): Error | Blocker | undefined {
    const blocker = this.findBlocker(line);
    if (blocker === undefined || line === undefined) return blocker;

    // The limit may have been lowered since the attempt began to wait.
    const tooLarge = this.needs.find(({ resource, cost }) => cost > resource.usage.limit);
    if (tooLarge) return costError(this.call, tooLarge.cost, tooLarge.resource.usage.limit);

    // An earlier gate took the attempt into its queue, and the attempt now waits here with nobody ahead of it.
    const refusal = this.mustStartBy === undefined && this.allowWait(line, undefined);
    if (refusal) return refusal;

    // The store's answer is awaited even past `maxWait`, or a limit that allows no wait would refuse every call.
    const awaitingStore = this.needs.find(({ resource }) => resource.lease?.asking);
    if (awaitingStore) {
      awaitingStore.resource.wakeOnAnswer(line);
      return blocker;
    }
    return this.waitOrRefuse(blocker, (this.mustStartBy as number) - line.now());
  }

  mayWait(line: LineView): Error | boolean {
    const { needs } = this;
    if (needs.length > 1) {
      for (const { resource } of needs) resource.alternatesLines = true;
    }
    const lineWaitsHere = needs.some(({ resource }) => line.waitsFor(resource));
    const waitsAtAnotherGate = !lineWaitsHere && this.findBlocker() === undefined;
    if (waitsAtAnotherGate) return false;
    return this.allowWait(line, line) ?? true;
  }

  start(): void {
    const { needs, call } = this;
    const time = now();
    this.pay(time);
    if (needs.some(isEstimate))
      this.pendingCost = new ActualCost(call.plan.label, needs.filter(isEstimate), time);
    for (const { resource } of needs) resource.countStart(call);
  }

  /** The store is asked last, so that this process takes no share of a fleet's quota that it cannot use yet. */
  private findBlocker(line?: LineView): Blocker | undefined {
    const { needs, call } = this;
    let slowestQuota: Quota | undefined;
    let longestWait = 0;
    for (const { resource, cost } of needs) {
      const wait = resource.window.waitFor(cost, resource.usage.now());
      if (wait <= longestWait) continue;
      slowestQuota = resource;
      longestWait = wait;
    }
    if (slowestQuota) return blockedBy(slowestQuota, { ms: longestWait });

    for (const { resource, cost } of needs) {
      if (!resource.isNext(call, line)) return blockedBy(resource);
      const wait = resource.lease?.waitFor(cost, call.remaining()) ?? 0;
      if (wait > 0) return blockedBy(resource, { ms: wait });
    }
    return undefined;
  }

  private waitOrRefuse({ resource, ms }: Blocker, timeLeft: number): Error | Blocker {
    const mayGetRefund = this.needs.some((need) => need.resource === resource && need.resource.mayGetRefund);
    const isLengthKnown = ms < Infinity && !mayGetRefund;
    const isTooLate = isLengthKnown ? ms > timeLeft : timeLeft <= 0;
    if (isTooLate) return this.refusal(leastWait(this.needs), TOO_LONG);
    return blockedBy(resource, { ms, recheckIn: timeLeft });
  }

  /** Sets the time by which the attempt must start, or gives a refusal. `ahead` is unset for the first of a line. */
  private allowWait(line: LineView, ahead: LineView | undefined): Error | undefined {
    const { needs, call } = this;
    const refuse = (why: string) => this.refusal(expectedWait(needs, ahead), why);
    if (!call.isAsync) return refuse('and a synchronous method cannot wait');

    let longestWait = call.remaining() - LEAST_TIME_TO_RUN;
    for (const { resource } of needs) {
      const { settings, waiting } = resource.usage;
      longestWait = Math.min(longestWait, maxWaitFor(call, settings.maxWait));

      const places = placesFor(call, settings.queue);
      const waitingInOwnLine = !ahead && line.waitsFor(resource) ? line.size : 0;
      const hasPlace = waiting.like(call) - waitingInOwnLine < places;
      if (hasPlace) continue;
      // An attempt that waits only for the store's answer needs no place in the queue.
      const usesStore = needs.some((need) => need.resource.lease);
      const waitsOnlyForStore = usesStore && leastWait(needs, ahead) === 0;
      if (!waitsOnlyForStore) return refuse(`and its queue of ${places} is full`);
      longestWait = Math.min(longestWait, 0);
    }

    // The attempts ahead may use far less than they pay, so `check` looks at such a limit when this attempt's turn comes.
    const foreseeable = longestWait > 0 ? needs.filter((need) => !isEstimate(need)) : needs;
    if (longestWait < Infinity && expectedWait(foreseeable, ahead) > longestWait) return refuse(TOO_LONG);
    this.mustStartBy = line.now() + longestWait;
    return undefined;
  }

  private refusal(wait: number, why: string): ThrottledError {
    const retryAfter = Math.ceil(wait);
    const message = `${this.call.plan.label} was refused: its rate limit has no room for ${formatDuration(retryAfter)}, ${why}`;
    return new ThrottledError(message, { retryAfter });
  }
}
