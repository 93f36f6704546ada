// An attempt that a caller cuts off counts against the dependency only if the attempt had hung: it ran for a second or
// more, far longer than recent answers took, and no attempt succeeded meanwhile. So one impatient caller opens no
// circuit, and a hang does. Time in which this process stood still is never taken for a hang.
import { now } from '../../time/clock.js';
import { excusesDependency, latenessOf } from '../../time/stall.js';
import { HOUSEKEEPING, onWorkerd, Timer } from '../../time/timer.js';
import { errorsOfStalls } from './outcome.js';

const SHORTEST_HANG = 1000;
const FAR_LONGER = 3;
const ANSWERS_AVERAGED = 10;
// A dependency whose answers take over a third of its callers' time could otherwise hang for good, unseen.
const UNANSWERED_IN_A_ROW = 20;

/** An attempt that was ended from outside before it had an answer. */
export interface CutOff {
  /** On the clock that `succeeded` is given. */
  readonly startedAt: number;
  readonly endedAt: number;
  /** The error of the time limit, or the reason of the signal. */
  readonly reason: unknown;
  /** Needed for an attempt that a signal has cut off, since a signal does not say whether it came late. */
  readonly stalls?: StallMeter | undefined;
  /** Set for a time limit that the method itself was given. Its owner has said that this is too long, even under 1 s. */
  readonly isMethodsOwnLimit?: boolean;
}

/** Knows how one method's answers have been coming, and so which of its attempts have hung. */
export class HangDetector {
  /** The mean time that recent answers took, or 0 before the first answer. */
  usualLatency = 0;
  private answers = 0;
  private succeededAt = -Infinity;
  private cutOffsInARow = 0;

  succeeded(startedAt: number, endedAt: number): void {
    this.answers = Math.min(this.answers + 1, ANSWERS_AVERAGED);
    this.usualLatency += (endedAt - startedAt - this.usualLatency) / this.answers;
    this.succeededAt = endedAt;
    this.cutOffsInARow = 0;
  }

  /** Notes an attempt that was cut off, and says whether the attempt had hung. */
  judge({ startedAt, endedAt, reason, stalls, isMethodsOwnLimit }: CutOff): boolean {
    const ranFor = endedAt - startedAt;
    const wasStalled = errorsOfStalls.has(reason as object) || excusesDependency(stalls?.total ?? 0, ranFor);
    const hasAnotherSucceeded = this.succeededAt > startedAt;
    const isTooShort = (ranFor < SHORTEST_HANG && !isMethodsOwnLimit) || ranFor <= this.usualLatency;
    if (wasStalled || hasAnotherSucceeded || isTooShort) return false;

    this.cutOffsInARow++;
    return ranFor >= FAR_LONGER * this.usualLatency || this.cutOffsInARow > UNANSWERED_IN_A_ROW;
  }
}

// The meter looks at the clock at gaps that grow with the attempt's age, and so sees any stall that is a fair part of it.
const FIRST_GAP = 250;
const GAP_GROWTH = 1.2;
// The looks end after some minutes, or a test that runs all fake timers would never finish.
const LONGEST_GAP = 60_000;

/** Adds up the time for which this process stands still while an attempt runs. */
export class StallMeter {
  private lateness = 0;
  private dueAt = Infinity;
  private timer: Timer | undefined = undefined;

  constructor() {
    // The clock of workerd shows no stalls.
    if (!onWorkerd()) this.lookAfter(FIRST_GAP);
  }

  /** Includes a stall that is only just over, so that the meter's own timer has not fired yet. */
  get total(): number {
    return this.lateness + Math.max(0, latenessOf(this.dueAt));
  }

  stop(): void {
    this.timer?.cancel();
  }

  private lookAfter(gap: number): void {
    this.dueAt = now() + gap;
    this.timer = new Timer(gap, () => this.look(gap), HOUSEKEEPING);
  }

  private look(gap: number): void {
    this.lateness = this.total;
    this.dueAt = Infinity;
    if (gap < LONGEST_GAP) this.lookAfter(gap * GAP_GROWTH);
  }
}
