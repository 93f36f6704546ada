import { reportGiveUp } from '../interceptor/report.js';
import { Caller } from './caller.js';
import type { Load } from './load.js';

const LEAST_PATIENCE = 60_000;

/**
 * Stands in for the caller of a load that refreshes a stale value. Nobody is waiting, so `within` only ends the
 * retries. An attempt is given up only when it seems hung, or it would keep every later refresh from starting.
 */
export class Refresh extends Caller {
  override readonly signals: readonly AbortSignal[];
  override readonly around = undefined;
  private readonly patience: number;

  /** `took` is how long the stale value took to load. */
  constructor(caller: Caller, took: number) {
    super(caller, undefined);
    const { signal, timeout, within } = this.plan.withoutOverrides.settings;
    this.signals = signal;
    this.patience = Math.max(LEAST_PATIENCE, 2 * took, ...[timeout, within].filter(Number.isFinite));
    this.isAsync = true;
  }

  override ownRemaining(): number {
    return this.patience - this.elapsed();
  }

  override remaining(): number {
    const { within } = this.plan.withoutOverrides.settings;
    return (this.load?.isRunning ? this.patience : Math.min(this.patience, within)) - this.elapsed();
  }

  /** No hook or fallback runs, so the log and subscribers are all that hear of a failure. */
  async follow(load: Load): Promise<void> {
    await this.waitFor(load, false, 0);
    const ending = this.takeOutcome();
    if (ending === undefined || this.last === undefined) return;
    if (ending !== 'success') reportGiveUp(this, ending);
    this.discard(this.last);
  }
}
