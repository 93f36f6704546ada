// A bad item is not an outage. Some calls fail however often they are tried, such as a bad row's or one tenant's.
//
// Sees:  a call that keeps failing while attempts that were sent after its own succeed, more often than chance explains.
// Does:  takes the call for a suspect, whose retries teach the other rules nothing and wait for no probe. A background
//        call ends with its own error after about 14 such failures. Throttling must also have lasted for five minutes.
// Harm:  a good item is given up on if it fails by rare chance, and an outage begins when no other item is left to show it.
// Ends:  with the call. A suspect is cleared when most new calls fail too, or when retries are seen to help.
import type { AdaptiveCall } from './adaptive-call.js';
import { LONGEST_WINDOW } from './pause/pause.js';
import { isTurnedAway, SECOND, type Sample } from './sample.js';

const HOPELESS_AFTER = 6;
const LONGEST_WAIT_FOR_ROOM = 3 * SECOND;
const ANSWERS_AVERAGED = 20;
const SUCCESSES_AVERAGED = 100;

// A call is a suspect if fewer good calls than this would have failed as often, while new calls succeed this often.
const TOO_RARE_FOR_CHANCE = 0.15;
const LEAST_FIRST_TRY_SHARE = 1 / 3;
// An attempt that has run this many times as long as another took was overdue already.
const TIMES_UNTIL_OVERDUE = 3;

// A failure counts against a background call by the share of attempts that succeed, so an outage costs the call nothing.
const BLAME_TO_GIVE_UP = 14;
const LEAST_BLAME_TO_GIVE_UP = 3;
const HARDLY_EVER = 0.001;
const LONGEST_THROTTLING = 300 * SECOND;
// The gaps of a call that is throttled alone double from a second to a minute, after this many short ones.
const SHORT_GAPS = 4;
const LONGEST_GAP = 60 * SECOND;

export type RetryCost = 'free' | 'one-attempt' | 'give-up';

/** One call's failures. */
interface History {
  lastFailure: Sample;
  /** When the call was first throttled. */
  throttledAt: number | undefined;
  blame: number;
  /** The count of all successes when the call last failed. */
  successesThen: number;
  /** How many of the call's failures were followed by the success of an attempt that was sent later. */
  timesOvertaken: number;
  /** The call's first failure since it was last overtaken. */
  unexplained: Sample | undefined;
  /** Set if such a success was sent only after the trouble had shown, and so was no race at the start of an outage. */
  wasClearlyOvertaken: boolean;
  /** True while other calls succeed and this call keeps failing, which suggests a bad input and not an outage. */
  isSuspect: boolean;
}

export class CallHistories {
  /** The share of recent attempts that succeeded. */
  successShare = 1;
  /** The same for the first attempts of calls. */
  private firstTryShare = 1;
  /** The share of recent successes that needed a retry, which is how often a good call fails. */
  private curedShare = 0;
  private successes = 0;
  /** The last to have started, of the attempts that succeeded. */
  private newestSuccess: Sample | undefined = undefined;
  private badItemSeenAt = -Infinity;
  /** The present spell of throttling: when it began, and when its last stated wait is over. */
  private throttling = { since: 0, until: -Infinity };
  private didLastAttemptSucceed = false;
  /** When a retry last succeeded: at all, after a failure that was no limit's doing, after throttling, and after a stated wait. */
  private helpedAt = -Infinity;
  private curedAt = -Infinity;
  private servedAfterThrottlingAt = -Infinity;
  private servedAfterWaitAt = -Infinity;
  /** Since any retry has succeeded: how many third or later attempts have failed right after another call's success. */
  private retriesFailedAmidSuccess = 0;
  private readonly histories = new WeakMap<AdaptiveCall, History>();

  get areRetriesHopeless(): boolean {
    return this.retriesFailedAmidSuccess >= HOPELESS_AFTER;
  }

  lastFailureOf(call: AdaptiveCall): Sample | undefined {
    return this.historyOf(call)?.lastFailure;
  }

  wasToldToWait(call: AdaptiveCall): boolean {
    return (this.lastFailureOf(call)?.statedWait ?? 0) > 0;
  }

  wasThrottled(call: AdaptiveCall): boolean {
    return this.historyOf(call)?.throttledAt !== undefined;
  }

  hasRetryHelpedLately(time: number): boolean {
    return time - this.helpedAt < LONGEST_THROTTLING;
  }

  wasThrottledCallServedLately(time: number): boolean {
    return time - this.servedAfterThrottlingAt < LONGEST_THROTTLING;
  }

  isSuspect(call: AdaptiveCall): boolean {
    return this.historyOf(call)?.isSuspect === true;
  }

  /** Workers take their next item at once, so a call that keeps finding no room waits a while for the place of one. */
  waitForRoom(call: AdaptiveCall, running: number, time: number): number {
    const last = this.lastFailureOf(call);
    if (last === undefined || call.attempt <= 1 || this.areRetriesHopeless) return 0;
    const isAsFull = isTurnedAway(last.signal) && last.running > 0 && running >= last.running;
    return isAsFull ? last.endedAt + LONGEST_WAIT_FOR_ROOM - time : 0;
  }

  /** Says whether the attempt tells anything of the dependency. */
  record(call: AdaptiveCall, sample: Sample): boolean {
    const succeeded = sample.signal === 'success';
    const history = this.historyOf(call);
    if (succeeded) this.recordSuccess(sample, history);
    else this.recordFailure(call, sample, history);
    this.didLastAttemptSucceed = succeeded;

    const isFailedRetry = !succeeded && history !== undefined;
    if (isFailedRetry && (history.isSuspect || sample.signal === 'error' || this.areRetriesHopeless))
      return false;
    this.successShare += (Number(succeeded) - this.successShare) / ANSWERS_AVERAGED;
    return true;
  }

  /** What its last failure costs a background call. `isPaused` is whether calls that are no suspects keep failing too. */
  retryCost(call: AdaptiveCall, { isPaused }: { isPaused: boolean }): RetryCost {
    const history = this.histories.get(call) as History;
    const { signal, statedWait, endedAt } = history.lastFailure;
    const haveOthersSucceeded = this.successes > history.successesThen;
    history.successesThen = this.successes;

    // While calls that were told to wait are served afterwards, this call has only been unlucky.
    const doesWaitingHelp = statedWait > 0 && endedAt - this.servedAfterWaitAt <= statedWait + LONGEST_WINDOW;
    if (doesWaitingHelp) return 'free';
    // A 500 may well be the call's own fault. Where no retry has lately helped any call, more will not help this call.
    if (signal === 'error' && endedAt - this.curedAt > LONGEST_WINDOW) return 'one-attempt';

    const isBeyondDoubt = history.wasClearlyOvertaken && this.chanceOf(history) < HARDLY_EVER;
    const failsAlone = history.isSuspect && (isBeyondDoubt || !isPaused);
    if (failsAlone) history.blame += 1 - this.curedShare;
    else if (haveOthersSucceeded || signal === 'error') history.blame += this.successShare;

    const mayStillBeServed = this.mayStillBeServed(history);
    // Where good calls don't fail, the attempts that a call made before it could be suspected count too.
    const hasHadItsAttempts = failsAlone && call.attempt >= BLAME_TO_GIVE_UP && this.curedShare < HARDLY_EVER;
    const blameToGiveUp = hasHadItsAttempts ? LEAST_BLAME_TO_GIVE_UP : BLAME_TO_GIVE_UP;
    return history.blame < blameToGiveUp || mayStillBeServed ? 'free' : 'give-up';
  }

  /** The wait before the next attempt of a background call, if the call may go on being throttled alone for minutes. */
  backoffFor(call: AdaptiveCall): number | undefined {
    const history = this.histories.get(call) as History;
    const { isSuspect, blame, lastFailure } = history;
    const isThrottledAlone = isSuspect && this.mayStillBeServed(history) && lastFailure.statedWait === 0;
    return isThrottledAlone && blame >= SHORT_GAPS
      ? Math.min(LONGEST_GAP, SECOND * 2 ** (blame - SHORT_GAPS))
      : undefined;
  }

  /**
   * Throttling ends no call before it has lasted for five minutes. While no throttled call is ever served, the calls
   * share those minutes, or each bad item of a job would keep a place for that long.
   */
  private mayStillBeServed({ lastFailure: { signal, endedAt }, throttledAt }: History): boolean {
    const haveOthersBeenServed = this.wasThrottledCallServedLately(endedAt);
    const since = haveOthersBeenServed ? (throttledAt ?? 0) : this.throttling.since;
    return signal === 'throttled' && endedAt - since < LONGEST_THROTTLING;
  }

  private recordThrottling(history: History, { endedAt, statedWait }: Sample): void {
    const { throttling } = this;
    history.throttledAt ??= endedAt;
    if (endedAt - throttling.until > LONGEST_WINDOW) throttling.since = endedAt;
    throttling.until = Math.max(throttling.until, endedAt + statedWait);
  }

  private historyOf(call: AdaptiveCall): History | undefined {
    return call.hasRun ? this.histories.get(call) : undefined;
  }

  private recordSuccess(sample: Sample, history: History | undefined): void {
    const { endedAt, number } = sample;
    const wasRetry = history !== undefined;
    this.successes++;
    this.curedShare += (Number(wasRetry) - this.curedShare) / Math.min(this.successes, SUCCESSES_AVERAGED);
    if (number > (this.newestSuccess?.number ?? 0)) this.newestSuccess = sample;
    if (!wasRetry) {
      this.firstTryShare += (1 - this.firstTryShare) / ANSWERS_AVERAGED;
      return;
    }
    this.retriesFailedAmidSuccess = 0;
    this.helpedAt = endedAt;
    if (!isTurnedAway(history.lastFailure.signal)) this.curedAt = endedAt;
    if (history.throttledAt !== undefined) this.servedAfterThrottlingAt = endedAt;
    if (history.lastFailure.statedWait > 0) this.servedAfterWaitAt = endedAt;
  }

  private recordFailure(call: AdaptiveCall, sample: Sample, known: History | undefined): void {
    const history = known ?? this.startHistory(call, sample);
    this.noteIfOvertaken(history);
    history.lastFailure = sample;
    history.unexplained ??= sample;
    const isOvertakenAlready = this.noteIfOvertaken(history);
    if (sample.signal === 'throttled') this.recordThrottling(history, sample);
    if (this.didLastAttemptSucceed && sample.attempt > 2) this.retriesFailedAmidSuccess++;

    // Timeouts come in a heap, long after the successes that were sent with them.
    const isOldNews = sample.signal === 'timeout' && isOvertakenAlready;
    if (!known && !isOldNews) this.firstTryShare -= this.firstTryShare / ANSWERS_AVERAGED;
    const isBeyondChance = this.chanceOf(history) < TOO_RARE_FOR_CHANCE;
    history.isSuspect = isBeyondChance && this.firstTryShare > LEAST_FIRST_TRY_SHARE;
    if (history.isSuspect && history.wasClearlyOvertaken) this.badItemSeenAt = sample.endedAt;
  }

  private startHistory(call: AdaptiveCall, lastFailure: Sample): History {
    const history: History = {
      lastFailure,
      throttledAt: undefined,
      blame: 0,
      successesThen: this.successes,
      timesOvertaken: 0,
      unexplained: undefined,
      wasClearlyOvertaken: false,
      isSuspect: false,
    };
    this.histories.set(call, history);
    return history;
  }

  /** Says whether a success has been found that overtakes a failure of the call. */
  private noteIfOvertaken(history: History): boolean {
    const { lastFailure, unexplained } = history;
    const success = this.newestSuccess;
    if (success === undefined) return false;
    const overdueAt = lastFailure.startedAt + TIMES_UNTIL_OVERDUE * success.latency;
    const wasSentAfterTrouble = success.startedAt >= Math.min(lastFailure.endedAt, overdueAt);
    if (wasSentAfterTrouble && success.number > lastFailure.number) history.wasClearlyOvertaken = true;

    if (unexplained === undefined || !this.overtakes(success, unexplained)) return false;
    history.unexplained = undefined;
    history.timesOvertaken++;
    return true;
  }

  /** The share of good calls that would have failed as often amid successes. */
  private chanceOf({ timesOvertaken }: History): number {
    return this.curedShare ** timesOvertaken;
  }

  /** Whether `success` suggests that the dependency was working when `failure` happened. */
  private overtakes(success: Sample, failure: Sample): boolean {
    // Nothing is sent after the last item of a job. Where there are bad items, a success that ran beside it has to do.
    const areThereBadItems = failure.endedAt - this.badItemSeenAt < LONGEST_WINDOW;
    if (areThereBadItems && success.endedAt > failure.startedAt) return true;
    // A server that goes down fails its slow requests too, just after it has answered a later one.
    const mayBeStartOfOutage = success.endedAt < failure.endedAt && failure.signal !== 'timeout';
    return success.number > failure.number && !mayBeStartOfOutage;
  }
}
