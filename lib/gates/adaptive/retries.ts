// Some calls fail however often they are tried, such as one tenant's or a bad item's. Their retries say nothing of the
// dependency, and would soon outnumber the attempts that do.
import type { AdaptiveCall } from './adaptive-call.js';
import { LONGEST_WINDOW } from './pause.js';
import { isTurnedAway, SECOND, type Sample } from './sample.js';

const HOPELESS_AFTER = 6;
const LONGEST_WAIT_FOR_ROOM = 3 * SECOND;
const ANSWERS_AVERAGED = 20;
// A failure counts against a background call by the share of attempts that succeed. So an outage or an overload costs it
// nothing, and a good item reaches this about once in a million.
const GIVE_UP_AT = 14;

/** One call's failures. */
interface History {
  last: Sample;
  blame: number;
  /** The count of successes at its last failure. */
  successes: number;
  /** Set once others have succeeded around it, with no limit to explain that. */
  isSuspect: boolean;
}

export class Retries {
  successShare = 1;
  private successes = 0;
  /** When one last succeeded after a failure that was no limit's doing. */
  private curedAt = -Infinity;
  /** Since any has succeeded: how many have failed just after a success, though they had waited for room. */
  private failedAmidSuccess = 0;
  private followsSuccess = false;
  private readonly histories = new WeakMap<AdaptiveCall, History>();

  get areHopeless(): boolean {
    return this.failedAmidSuccess >= HOPELESS_AFTER;
  }

  lastOf(call: AdaptiveCall): Sample | undefined {
    return this.histories.get(call)?.last;
  }

  /** Workers take their next item at once, so a call that keeps finding no room waits a while for the place of one. */
  waitForRoom(call: AdaptiveCall, running: number, time: number): number {
    const last = call.attempt > 1 && !this.areHopeless ? this.lastOf(call) : undefined;
    const isAsFull = last && isTurnedAway(last.signal) && last.running > 0 && running >= last.running;
    return isAsFull ? last.endedAt + LONGEST_WAIT_FOR_ROOM - time : 0;
  }

  /** Says whether the attempt tells anything of the dependency. */
  record(call: AdaptiveCall, sample: Sample): boolean {
    const { successes } = this;
    const succeeded = sample.signal === 'success';
    const history = this.histories.get(call);
    if (history && succeeded) {
      this.failedAmidSuccess = 0;
      if (!isTurnedAway(history.last.signal)) this.curedAt = sample.endedAt;
    } else if (history) {
      history.last = sample;
      if (this.followsSuccess && sample.attempt > 2) this.failedAmidSuccess++;
    } else if (!succeeded) this.histories.set(call, { last: sample, blame: 0, successes, isSuspect: false });
    if ((this.followsSuccess = succeeded)) this.successes++;
    const isTelling = succeeded || !history || (sample.signal !== 'error' && !this.areHopeless);
    if (isTelling) this.successShare += (Number(succeeded) - this.successShare) / ANSWERS_AVERAGED;
    return isTelling;
  }

  /** What its last failure costs a background call. `isHeld` is whether a limit explains it. */
  charge(call: AdaptiveCall, isHeld: boolean): 'nothing' | 'an attempt' | 'the rest' {
    const history = this.histories.get(call) as History;
    const { signal, endedAt } = history.last;
    const othersSucceed = this.successes > history.successes;
    history.successes = this.successes;
    history.isSuspect ||= othersSucceed && !isHeld && signal !== 'throttled';
    const isBlamed = othersSucceed || history.isSuspect;
    const mayBeItsOwnFault = signal === 'error' || (signal === 'timeout' && isBlamed && !isHeld);
    // Where no retry has lately helped any call, more of them will not help this one.
    if (mayBeItsOwnFault && endedAt - this.curedAt > LONGEST_WINDOW) return 'an attempt';
    if (isBlamed || mayBeItsOwnFault) history.blame += this.successShare;
    return history.blame < GIVE_UP_AT ? 'nothing' : 'the rest';
  }
}
