import { ignore } from '../checks.js';
import { onAbort } from './abort.js';
import { Timer, type TimerOptions } from './timer.js';

/** A wait that a signal ends early. The wait leaves no timer and no listener behind. */
export class Sleep {
  /** Resolves when the wait is over, for whatever reason. */
  readonly ended: Promise<void>;
  private hasEnded = false;
  private resolve = ignore;
  private readonly cleanUps: (() => void)[] = [];
  private timer: Timer | undefined = undefined;

  constructor(
    ms: number,
    signals: readonly AbortSignal[],
    private readonly options?: TimerOptions,
  ) {
    this.ended = new Promise((resolve) => {
      this.resolve = resolve;
    });
    this.endAfter(ms);
    const stopListening = onAbort(signals, () => this.end());
    this.onEnd(stopListening);
  }

  /** Calls `cleanUp` at the very moment when the wait is over. */
  onEnd(cleanUp: () => void): void {
    if (this.hasEnded) cleanUp();
    else this.cleanUps.push(cleanUp);
  }

  /** Replaces the time that was left. */
  endAfter(ms: number): void {
    if (this.hasEnded) return;
    this.timer?.cancel();
    this.timer = new Timer(ms, () => this.end(), this.options);
  }

  end(): void {
    this.hasEnded = true;
    this.timer?.cancel();
    for (const cleanUp of this.cleanUps.splice(0)) cleanUp();
    this.resolve();
  }
}
