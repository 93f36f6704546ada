import { arrive } from './admission.js';
import type { Barrier, GatedCall, Need, Permit, Waiting } from './gate.js';
import { heartbeatFor, type Heartbeat } from './heartbeat.js';
import type { Place } from './queue.js';

/** What a waiter needs of its line. */
interface Host {
  resume(waiter: Waiter): Barrier<Error> | Waiting | undefined;
  remove(waiter: Waiter): void;
  /** On workerd, where no other request may wake it. Says whether its turn is near. */
  poll(waiter: Waiter): boolean;
}

/** An attempt in a line. */
export class Waiter implements Waiting {
  turn!: Promise<void>;
  place: Place<Waiter> | undefined = undefined;
  /** Set from when it could start, or is refused, until it resumes. */
  isWoken = false;
  refusal: Barrier<Error> | undefined = undefined;
  private resolve!: () => void;
  private readonly heartbeat: Heartbeat | undefined;

  constructor(
    private readonly line: Host,
    readonly call: GatedCall,
    readonly permits: readonly Permit[],
    readonly needs: readonly Need[],
    public index: number,
    /** Its place among all attempts that have waited, and among those of its line. */
    readonly arrival: number,
    readonly number: number,
    /** What its line's clock had skipped before its call was last told. */
    public skippedBefore: number,
  ) {
    this.sleep();
    this.heartbeat = heartbeatFor(call.plan, this.leave.bind(this), this.beat.bind(this));
  }

  sleep(): this {
    this.isWoken = false;
    this.turn = new Promise((resolve) => (this.resolve = resolve));
    return this;
  }

  wake(refusal: Barrier<Error> | undefined): void {
    [this.isWoken, this.refusal] = [true, refusal];
    if (!this.heartbeat?.hasTimer) this.resolve();
  }

  resume(): Barrier<Error> | Waiting | undefined {
    // On workerd it may have been taken for part of a request that had ended.
    return this.place ? this.line.resume(this) : arrive(this.call, this.permits);
  }

  leave(): void {
    this.heartbeat?.stop();
    if (this.place) this.line.remove(this);
  }

  private beat(): boolean {
    const isNear = this.place !== undefined && this.line.poll(this);
    if (this.isWoken || !this.place) this.resolve();
    return isNear;
  }
}
