import { currentZone } from '../../time/zone.js';
import { arrive } from './admission.js';
import type { Permit } from './gate.js';
import type { GatedCall } from './gated-call.js';
import { heartbeatFor, type Heartbeat } from './heartbeat.js';
import type { Place } from '../../util/queue.js';
import type { Need, Resource } from './resource.js';
import type { Refusal, Waiting } from './waiting.js';

/** What a waiter needs of its line. */
interface WaitersLine {
  resume(waiter: Waiter): Refusal | Waiting | undefined;
  remove(waiter: Waiter): void;
  /** For workerd, where no other request may wake a waiter. Says whether the waiter's turn is near. */
  poll(waiter: Waiter): boolean;
}

/** An attempt in a line. */
export class Waiter implements Waiting {
  turn!: Promise<void>;
  /** Unset once the attempt has left its line. */
  place: Place<Waiter> | undefined = undefined;
  /** Set from the moment when the attempt could start, or is refused, until it resumes. */
  isWoken = false;
  refusal: Refusal | undefined = undefined;
  readonly zone = currentZone();
  private resolveTurn!: () => void;
  private readonly heartbeat: Heartbeat | undefined;

  constructor(
    private readonly line: WaitersLine,
    readonly call: GatedCall,
    readonly permits: readonly Permit[],
    readonly needs: readonly Need[],
    public index: number,
    /** The attempt's number among all attempts that have waited. */
    readonly arrival: number,
    /** The attempt's number among those that have joined its line. */
    readonly numberInLine: number,
    /** How much of the time that the line has skipped under `skipWaits()` is none of this call's, or is counted already. */
    public skippedSoFar: number,
  ) {
    this.sleep();
    this.heartbeat = heartbeatFor(call.plan, this.leave.bind(this), this.beat.bind(this));
  }

  get isInWrongLine(): boolean {
    return this.permits.some((permit) => permit.hasNewNeeds);
  }

  costAt(resource: Resource): number {
    return this.needs.find((need) => need.resource === resource)?.cost ?? 0;
  }

  sleep(): void {
    this.isWoken = false;
    this.turn = new Promise((resolve) => {
      this.resolveTurn = resolve;
    });
  }

  wake(refusal: Refusal | undefined): void {
    this.isWoken = true;
    this.refusal = refusal;
    // On workerd the promise must be resolved by its own request, at the next beat.
    if (!this.heartbeat?.hasTimer) this.resolveTurn();
  }

  resume(): Refusal | Waiting | undefined {
    if (this.place) return this.line.resume(this);
    // On workerd, a waiter whose heartbeat was late has been taken out of its line, and must join again.
    return arrive(this.call, this.permits);
  }

  leave(): void {
    this.heartbeat?.stop();
    if (this.place) this.line.remove(this);
  }

  private beat(): boolean {
    const isTurnNear = this.place !== undefined && this.line.poll(this);
    if (this.isWoken || !this.place) this.resolveTurn();
    return isTurnNear;
  }
}
