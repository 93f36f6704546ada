import { someCause } from '../../classify/inspect.js';

/** The probes of one method. Each method has its own slots, so that a probe can call another method of the circuit. */
interface Slots {
  /** The probes that hold a slot, oldest first. */
  readonly probes: Set<Probe>;
  /** The errors with which calls were refused while these probes held the slots. */
  readonly refusals: WeakSet<object>;
}

export interface Probe {
  readonly name: 'probe';
  readonly trial: Trial;
  readonly slots: Slots;
  /** When the probe loses its slot, so that a probe that hangs cannot block the circuit for ever. */
  readonly expires: number;
  /** Whether the probe took a lease from a store. */
  readonly leased: boolean;
}

/** The probes of one half-open period. */
export class Trial {
  successes = 0;
  /** True from when a store grants a lease until a probe starts. Whichever call probes next uses the lease. */
  hasLease = false;
  private readonly byMethod = new Map<unknown, Slots>();

  constructor(
    /** How long a probe may keep its slot. */
    private readonly period: number,
    /** Since when any call would have been let in as a probe. */
    public idleSince: number,
  ) {}

  /** Milliseconds until `method` has a free slot, or 0 if a slot is free now. `needed` successes close the circuit. */
  waitFor(method: unknown, needed: number, time: number): number {
    const running = this.runningIn(this.slotsOf(method), time);
    const [oldest] = running;
    const isFull = running.size + this.successes >= needed;
    return oldest && isFull ? oldest.expires - time : 0;
  }

  /** Whether only other methods have a probe running, in which a call of `method` may be nested. */
  hasProbeBesides(method: unknown, time: number): boolean {
    if (this.slotsOf(method).probes.size > 0) return false;
    return [...this.byMethod.values()].some((slots) => this.runningIn(slots, time).size > 0);
  }

  start(method: unknown, time: number): Probe {
    const probe: Probe = {
      name: 'probe',
      trial: this,
      slots: this.slotsOf(method),
      expires: time + this.period,
      leased: this.hasLease,
    };
    this.hasLease = false;
    probe.slots.probes.add(probe);
    this.idleSince = probe.expires;
    return probe;
  }

  /** Frees the probe's slot. Returns false if the probe had already lost the slot. */
  end(probe: Probe): boolean {
    return probe.slots.probes.delete(probe);
  }

  /** Remembers a refusal for `blockedItself()`. */
  noteRefusal(method: unknown, refusal: object): void {
    const { probes, refusals } = this.slotsOf(method);
    if (probes.size > 0) refusals.add(refusal);
  }

  /** Whether the probe failed only because the probe held the slot that its own recursive call needed. */
  blockedItself(probe: Probe, error: unknown): boolean {
    return someCause(error, (cause) => probe.slots.refusals.has(cause as object));
  }

  private slotsOf(method: unknown): Slots {
    let slots = this.byMethod.get(method);
    if (slots === undefined) {
      slots = { probes: new Set(), refusals: new WeakSet() };
      this.byMethod.set(method, slots);
    }
    return slots;
  }

  /** Drops the probes that have expired by `time`, and returns the rest. */
  private runningIn({ probes }: Slots, time: number): Set<Probe> {
    for (const probe of probes) {
      if (probe.expires > time) break;
      probes.delete(probe);
    }
    return probes;
  }
}
