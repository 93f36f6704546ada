import { onWorkerd } from '../time/timer.js';
import type { GatedCall, Permit } from './gate.js';
import { Heartbeat } from './heartbeat.js';

/** The permit of a gate that can make attempts wait. */
export abstract class Waiter implements Permit {
  turn: Promise<void> | undefined = undefined;
  refusal: Error | undefined = undefined;
  protected released = false;
  private wake: (() => void) | undefined = undefined;
  private readonly heartbeat: Heartbeat | undefined = undefined;

  constructor({ plan }: Pick<GatedCall, 'plan'>) {
    if (!onWorkerd()) return;
    const beat = () => {
      if (this.turn && !this.released) this.poll?.();
      if (!this.turn || this.released) this.wake?.();
    };
    this.heartbeat = new Heartbeat(plan.settings.timeout, beat, () => this.release());
  }

  /** Holds the attempt back until `proceed`. */
  wait(): void {
    this.turn = new Promise((resolve) => (this.wake = resolve));
  }

  /** Lets the attempt in, or refuses it after all. */
  proceed(refusal?: Error): void {
    this.turn = undefined;
    this.refusal = refusal;
    if (!this.heartbeat?.hasTimer) this.wake?.();
  }

  isCurrent(): boolean {
    return !this.released;
  }

  release(): void {
    if (this.released) return;
    this.released = true;
    this.heartbeat?.stop();
    this.leave();
  }

  /** Gives up its place in the queue, or what it holds. Called once. */
  protected abstract leave(): void;

  /** Called now and then while it waits on workerd, where a gate's `Alarm` cannot ring. */
  protected poll?(): void;
}
