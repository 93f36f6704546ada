// What a job is waiting for: its `lastError`, and the line that it logs when nothing has succeeded for a while.
import { faultOf } from '../classify/fault.js';
import { statusOf } from '../classify/status.js';
import type { Outcome } from '../gates/admission/outcome.js';
import type { Call } from '../interceptor/call.js';
import { log } from '../observe/log.js';
import type { Plan } from '../policy/plan.js';
import { describeError, oneLine } from '../text.js';
import { now } from '../time/clock.js';
import { formatDuration } from '../time/duration.js';
import { HOUSEKEEPING, Timer } from '../time/timer.js';
import { warn } from '../util/warn.js';
import { unresolvedHostIn } from './host-names.js';
import type { JobSettings } from './options.js';

const SPEAK_AFTER = 10_000;

function describeFailure({ kind, value }: Outcome): string {
  if (kind === 'returned') {
    // A result may hold anything, such as a secret, so only its status is shown.
    const status = statusOf(value);
    return status === undefined ? 'an unwanted result' : `status ${status}`;
  }
  // A failed `fetch` says only "fetch failed", and leaves the code and the host to its cause.
  const description = describeError(value);
  const details = [faultOf(value), unresolvedHostIn(value)].filter(
    (word) => word && !description.includes(word),
  );
  return details.length === 0 ? description : `${description} (${oneLine(details.join(' '), 400)})`;
}

export class JobStatus {
  /** What the latest attempt failed with, unless an attempt has succeeded since. */
  lastError: unknown = undefined;
  /** The latest failure since the last success that is worth a retry. No other failure makes a job wait. */
  private obstacle: { readonly plan: Plan; readonly outcome: Outcome } | undefined = undefined;
  private readonly waitingCalls = new Set<Call>();
  private quietSince = now();
  private timer: Timer | undefined = undefined;
  private hasSpokenSinceSuccess = false;
  private lastReasonGiven: string | undefined = undefined;
  private isOver = false;
  private readonly where: string;
  private readonly hasOnProgress: boolean;

  constructor(
    { where, onProgress }: JobSettings,
    /** The status of the job that this job is part of. That job speaks for both. */
    private readonly outer: JobStatus | undefined,
  ) {
    this.where = where;
    this.hasOnProgress = onProgress !== undefined;
  }

  /** Whether calls are waiting, and an attempt has failed since the last success. That is how an outage looks. */
  get isWaitingOutFailure(): boolean {
    return this.obstacle !== undefined && this.waitingCalls.size > 0;
  }

  attemptEnded(call: Call, outcome: Outcome): void {
    this.outer?.attemptEnded(call, outcome);
    if (this.isOver) return;
    if (outcome.kind === 'returned' && !outcome.isRetriable) {
      this.lastError = undefined;
      this.obstacle = undefined;
      this.noteSuccess();
      return;
    }
    this.lastError = outcome.value;
    if (outcome.isRetriable) this.obstacle = { plan: call.plan, outcome };
  }

  noteSuccess(): void {
    this.quietSince = now();
    this.hasSpokenSinceSuccess = false;
    this.setTimer();
  }

  /** The job has work again. The time in which it had none, as with a silent input, was not spent waiting. */
  noteEndOfIdling(): void {
    if (this.obstacle === undefined) this.quietSince = now();
  }

  waitBegan(call: Call): void {
    if (this.outer && !this.outer.isOver) {
      this.outer.waitBegan(call);
      return;
    }
    this.waitingCalls.add(call);
    this.setTimer();
  }

  waitEnded(call: Call): void {
    this.outer?.waitEnded(call);
    this.waitingCalls.delete(call);
  }

  /** The async context may keep this object for as long as a socket lives, so it lets go of calls and errors. */
  end(): void {
    this.isOver = true;
    this.timer?.cancel();
    this.waitingCalls.clear();
    this.lastError = undefined;
    this.obstacle = undefined;
  }

  private get msUntilDue(): number {
    return this.quietSince + SPEAK_AFTER - now();
  }

  private setTimer(): void {
    if (this.timer || this.hasSpokenSinceSuccess || this.waitingCalls.size === 0) return;
    this.timer = new Timer(Math.max(0, this.msUntilDue), () => this.speakIfDue(), HOUSEKEEPING);
  }

  private speakIfDue(): void {
    this.timer = undefined;
    const [waitingCall] = this.waitingCalls;
    // A job whose items are only slow is working, and not waiting.
    if (waitingCall === undefined) return;
    if (this.msUntilDue > 0) this.setTimer();
    else this.speak(this.obstacle?.plan ?? waitingCall.plan);
  }

  private speak({ label, settings: policy }: Plan): void {
    const failure = this.obstacle?.outcome;
    this.hasSpokenSinceSuccess = true;
    // A job under a slow rate limit waits for the same reason after every success.
    const reason = failure ? (faultOf(failure.value) ?? 'a failure') : 'a limit';
    if (reason === this.lastReasonGiven) return;
    this.lastReasonGiven = reason;

    const quietFor = formatDuration(1000 * Math.floor((now() - this.quietSince) / 1000));
    const why = failure
      ? `whose last attempt failed with ${describeFailure(failure)}`
      : 'whose calls are held at a limit, an open circuit or a shared load';
    const line = `${this.where} has had no success for ${quietFor}. It is waiting for ${oneLine(label, 1000)}, ${why}`;
    if (policy.logger.length > 0) log(policy, line);
    else if (!this.hasOnProgress) warn(line);
  }
}
