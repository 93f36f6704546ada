// A dependency that queues answers later and later, until it works only for callers that have left. Latency alone can't
// tell that from a dependency that is simply slow, so nothing is limited until attempts time out.
//
// Sees:  three timeouts in a row, beyond what chance explains, with no prompt answer to any attempt sent after them.
// Does:  limits the calls at once to as many as were last answered promptly. From there each prompt answer raises the
//        limit and each late one lowers it, so that answers take about a third of the timeout.
// Harm:  if there was no queue, calls wait for a few round trips. Until the queue is certain, no call is refused, and a
//        call with a `within` is not held.
// Ends:  when nobody has waited for two timeouts. If a third of the limit is answered no sooner, the dependency is slow by
//        nature: that latency counts as prompt from then on, and so the limit grows until nobody waits.
import { RunLength } from '../run-length.js';
import type { Sample } from '../sample.js';

const TIMEOUTS_IN_A_ROW = 3;
/** This many timeouts in a row, beyond chance, leave no doubt that they are the dependency's doing. */
const CERTAIN_RUN = 15;

// An answer is prompt within this share of the timeout. A slow dependency has a share of what its usual answer leaves.
const TARGET_SHARE = 1 / 3;
const SPARE_SHARE = 1 / 4;
// Each round trip adds this many to the limit. A small limit gains most, so clients that share a queue get equal shares.
const FAIR_INCREMENT = 2;
// A change shows only a round trip later, so a limit that went all the way at once would swing.
const DAMPING = 1 / 2;
const MIN_LIMIT = 2;
// Cutting the limit to this share would bring any queue of ours down from the timeout to the target.
const DEEP_CUT = 1 / 3;
const ANSWERS_AFTER_DEEP_CUT = 8;
const NO_SOONER = 0.8;
const TIMEOUTS_UNTIL_UNNEEDED = 2;
const ANSWERS_AVERAGED = 10;

interface LateSpell {
  /** The limit when answers turned late. */
  readonly firstLimit: number;
  /** The highest that the mean latency has been since. */
  worstLatency: number;
  /** Of the answers to attempts that started once the limit was far lower. */
  readonly latenciesAfterCut: number[];
}

/** What is known only while there is a limit. */
interface Restriction {
  /** The longest that the attempts had which timed out. */
  timeLimit: number;
  /** The attempts up to this one had started before the limit was set. */
  readonly lastUnlimited: number;
  /** Whether answers have come late. Timeouts alone may be an outage, which says nothing of the dependency's capacity. */
  hasQueued: boolean;
  isCertain: boolean;
  neededAt: number;
  /** Set while answers are late on average. */
  lateSpell: LateSpell | undefined;
}

export class QueueLimit {
  /** Attempts at once. */
  limit = Infinity;
  private restriction: Restriction | undefined = undefined;
  /** What answers take when there is no queue. It falls as faster answers are seen. */
  private usualLatency = Infinity;
  private meanLatency = 0;
  private answers = 0;
  /** The last attempt to have started, of those that were answered promptly. */
  private newestPrompt = { number: 0, runningAtStart: 0 };
  private areAnswersLate = false;
  private readonly timeouts = new RunLength();

  get isOn(): boolean {
    return this.restriction !== undefined;
  }

  get isQueueing(): boolean {
    return this.restriction?.hasQueued === true;
  }

  /** The rate that the dependency is known to be held to. */
  get capacity(): number {
    const isKnown = this.isQueueing && this.restriction?.isCertain;
    return isKnown ? this.limit / Math.max(1, this.meanLatency) : Infinity;
  }

  /** Whether timeouts have shown beyond doubt that an attempt with this `timeLimit` would share their fate. */
  isCertainFor(timeLimit: number): boolean {
    const { restriction } = this;
    // Callers that have the same deadline differ a little in how much of it is left.
    return restriction !== undefined && restriction.isCertain && timeLimit <= 1.25 * restriction.timeLimit;
  }

  /** `started` is the number of attempts so far. */
  record(sample: Sample, started: number): void {
    if (sample.signal === 'success') this.recordAnswer(sample);
    if (sample.signal === 'timeout') this.recordTimeout(sample, started);

    const { restriction } = this;
    if (restriction === undefined) return;
    if (sample.waiting > 0 || this.timeouts.length > 0) restriction.neededAt = sample.endedAt;
    if (sample.endedAt - restriction.neededAt > TIMEOUTS_UNTIL_UNNEEDED * restriction.timeLimit) this.lift();
  }

  private recordTimeout({ number, timeLimit, endedAt }: Sample, started: number): void {
    // Where answers themselves come close to the time limit, a quick answer now and then is only luck.
    const isCrowded = this.isOn && this.meanLatency > TARGET_SHARE * timeLimit;
    const hungByChance = number < this.newestPrompt.number && !isCrowded;
    if (hungByChance) return;
    this.timeouts.length++;
    if (this.restriction) this.limit = Math.max(MIN_LIMIT, this.limit - 1);
    else if (this.timeouts.beyondChance >= TIMEOUTS_IN_A_ROW) this.restrict(timeLimit, started, endedAt);

    const { restriction } = this;
    if (restriction === undefined) return;
    restriction.timeLimit = Math.max(restriction.timeLimit, timeLimit);
    if (this.timeouts.beyondChance >= CERTAIN_RUN) restriction.isCertain = true;
  }

  private restrict(timeLimit: number, lastUnlimited: number, time: number): void {
    const hasQueued = this.areAnswersLate;
    this.restriction = {
      timeLimit,
      lastUnlimited,
      hasQueued,
      isCertain: false,
      neededAt: time,
      lateSpell: undefined,
    };
    this.limit = Math.max(MIN_LIMIT, this.newestPrompt.runningAtStart);
  }

  private recordAnswer(sample: Sample): void {
    const { number, latency, runningAtStart } = sample;
    const { restriction } = this;
    this.timeouts.succeeded({ wasOutage: this.isOn });
    this.answers = Math.min(this.answers + 1, ANSWERS_AVERAGED);
    this.meanLatency += (latency - this.meanLatency) / this.answers;
    if (latency < this.usualLatency / 2) this.usualLatency = (this.usualLatency + latency) / 2;
    if (this.answers === 1) this.usualLatency = latency;

    const timeLimit = Math.min(sample.timeLimit, restriction?.timeLimit ?? Infinity);
    const target = this.targetUnder(timeLimit);
    this.areAnswersLate = this.meanLatency > target;
    if (latency <= target && number > this.newestPrompt.number)
      this.newestPrompt = { number, runningAtStart };

    // What started before the limit was set cannot show the limit's effect.
    if (restriction === undefined || number <= restriction.lastUnlimited) return;
    if (this.areAnswersLate && sample.waiting > 0) restriction.hasQueued = true;
    if (!this.areAnswersLate && restriction.hasQueued) restriction.isCertain = true;
    this.adjust(sample, target);
    this.watchForNaturalSlowness(restriction, sample);
  }

  /** The longest that a prompt answer takes. Clients that share a queue get equal shares only if they agree on this. */
  private targetUnder(timeLimit: number): number {
    const timeToSpare = Math.max(0, timeLimit - this.usualLatency);
    return Math.max(TARGET_SHARE * timeLimit, this.usualLatency + SPARE_SHARE * timeToSpare);
  }

  /** Over one round trip, the steps take the limit halfway to where answers would meet the target, and at most double it. */
  private adjust({ latency, running, waiting }: Sample, target: number): void {
    const step = Math.min(1, DAMPING * (target / Math.max(1, latency) - 1));
    const isInUse = waiting > 0 && 2 * (running + 1) > this.limit;
    if (step < 0) this.limit = Math.max(MIN_LIMIT, this.limit + step);
    else if (isInUse) this.limit += step + FAIR_INCREMENT / this.limit;
  }

  private watchForNaturalSlowness(restriction: Restriction, { latency, runningAtStart }: Sample): void {
    if (!this.areAnswersLate) {
      restriction.lateSpell = undefined;
      return;
    }
    restriction.lateSpell ??= { firstLimit: this.limit, worstLatency: 0, latenciesAfterCut: [] };
    const spell = restriction.lateSpell;
    const { firstLimit, latenciesAfterCut } = spell;
    spell.worstLatency = Math.max(spell.worstLatency, this.meanLatency);
    if (runningAtStart <= Math.max(MIN_LIMIT, DEEP_CUT * firstLimit)) latenciesAfterCut.push(latency);
    if (latenciesAfterCut.length < ANSWERS_AFTER_DEEP_CUT) return;

    const latencyAfterCut = latenciesAfterCut.reduce((sum, one) => sum + one) / latenciesAfterCut.length;
    if (latencyAfterCut > NO_SOONER * spell.worstLatency) this.usualLatency = latencyAfterCut;
    restriction.lateSpell = undefined;
  }

  private lift(): void {
    this.limit = Infinity;
    this.restriction = undefined;
  }
}
