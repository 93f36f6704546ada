// What the guarded calls of a job see of it. They find one of these entries in the async context.
import type { Outcome } from '../gates/admission/outcome.js';
import type { Call } from '../interceptor/call.js';
import { admit, finishCall } from '../interceptor/intercept.js';
import type { JobItem } from '../interceptor/job-item.js';
import { listAsWaiting, waitingCalls } from '../interceptor/waiting-calls.js';
import { Sleep } from '../time/sleep.js';
import type { DeadHosts } from './dead-hosts.js';
import type { JobStatus } from './job-status.js';
import type { PlaceHolder, Places } from './places.js';
import type { UnresolvedHost } from './unresolved-host.js';

/** The entry for some work of a job. The job's input runs under this class, and each item under `ItemEntry`. */
export class JobEntry implements JobItem {
  isOver = false;
  running = 0;
  waiting = 0;

  constructor(
    readonly status: JobStatus,
    readonly stop: AbortSignal | undefined,
    readonly isBackground: boolean,
  ) {}

  waitBegan(call: Call): void {
    if (!this.isOver) this.status.waitBegan(call);
  }

  waitEnded(call: Call): void {
    this.status.waitEnded(call);
  }

  attemptEnded(call: Call, outcome: Outcome): Outcome {
    if (!this.isOver) this.status.attemptEnded(call, outcome);
    return outcome;
  }

  retry(call: Call): Promise<unknown> {
    return admit(call);
  }

  end(): void {
    this.isOver = true;
  }
}

/** What an item needs only while it is under way. */
export interface ItemWork {
  readonly item: unknown;
  readonly places: Places;
  readonly deadHosts: DeadHosts;
}

/** A wait that lasts until something ends it, or until `call` is cancelled, is isolated or runs out of time. */
function openWaitFor(call: Call): Sleep {
  const wait = new Sleep(Math.max(0, call.remaining()), call.waitSignals, call.plan.settings);
  listAsWaiting(call, { interrupt: () => wait.end() });
  wait.onEnd(() => waitingCalls.delete(call));
  if (call.isIsolated) wait.end();
  return wait;
}

/** The entry for one item. It sets the item aside while the item has nothing to do but wait for a missing host. */
export class ItemEntry extends JobEntry implements PlaceHolder {
  isSetAside = false;
  /** Unset once the item is over, since a socket may keep this entry alive, and must not keep the job's results. */
  work: ItemWork | undefined = undefined;
  /** How many of the item's calls are waiting for a missing host. */
  private waitingForHosts = 0;

  override attemptEnded(call: Call, outcome: Outcome): Outcome {
    super.attemptEnded(call, outcome);
    const { work } = this;
    return work ? work.deadHosts.judge(call, work.item, outcome) : outcome;
  }

  override retry(call: Call): Promise<unknown> {
    const host = this.work?.deadHosts.hostOf(call);
    return host ? this.retryWhenHostAppears(call, host) : admit(call);
  }

  override end(): void {
    super.end();
    this.work?.places.leave(this);
    this.work = undefined;
  }

  private async retryWhenHostAppears(call: Call, host: UnresolvedHost): Promise<unknown> {
    call.beginWait();
    if (host.state === 'missing') await this.waitForHost(call, host);
    if (this.isSetAside) await this.waitForPlace(call);
    call.endWait();

    const givesUp = host.state === 'dead' && call.stoppedByJob() === undefined;
    return givesUp ? finishCall(call, 'attempts') : admit(call);
  }

  private async waitForHost(call: Call, host: UnresolvedHost): Promise<void> {
    const wait = openWaitFor(call);
    host.hold(wait);
    this.waitingForHosts++;
    const hasOtherWork = this.running > 0 || this.waiting > this.waitingForHosts;
    if (!hasOtherWork) this.work?.deadHosts.onceJobHasSucceeded(wait, () => this.work?.places.setAside(this));
    await wait.ended;
    this.waitingForHosts--;
  }

  private waitForPlace(call: Call): Promise<void> {
    const wait = openWaitFor(call);
    (this.work as ItemWork).places.bringBack(this, wait);
    return wait.ended;
  }
}
