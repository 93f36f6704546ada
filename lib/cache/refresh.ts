import { reportGiveUp } from '../interceptor/report.js';
import { Caller } from './caller.js';
import type { Load } from './load.js';

const SHORTEST_TIME_LIMIT = 60_000;

/**
 * Stands in for the caller of a load that refreshes a stale value. Nobody is waiting, so `within` only ends the retries.
 * An attempt is given up only when it seems hung, since a hung attempt would keep every later refresh from starting.
 */
export class Refresh extends Caller {
  override readonly signals: readonly AbortSignal[];
  override deadline = undefined;
  override readonly enclosingLoad = undefined;
  private readonly timeLimit: number;

  /** `lastLoadTime` is how long the stale value took to load. */
  constructor(caller: Caller, lastLoadTime: number) {
    super(caller, undefined);
    // The refresh is for all later callers, so the `overrides()` of the caller that set it off have no say.
    const { signal, timeout, within } = this.plan.withoutOverrides.settings;
    const givenLimits = [timeout, within].filter(Number.isFinite);
    this.signals = signal;
    this.timeLimit = Math.max(SHORTEST_TIME_LIMIT, 2 * lastLoadTime, ...givenLimits);
    this.isAsync = true;
  }

  override ownRemaining(): number {
    return this.timeLimit - this.elapsed();
  }

  override remaining(): number {
    const { within } = this.plan.withoutOverrides.settings;
    const limit = this.load?.isRunning ? this.timeLimit : Math.min(this.timeLimit, within);
    return limit - this.elapsed();
  }

  /** No hook or fallback runs for a refresh, so only the log and the subscribers hear of a failure. */
  async follow(load: Load): Promise<void> {
    await this.waitFor(load, { isGuest: false, otherLoads: 0 });
    const ending = this.adoptEnding();
    if (ending === undefined || this.last === undefined) return;
    if (ending !== 'success') reportGiveUp(this, ending);
    this.discard(this.last);
  }
}
