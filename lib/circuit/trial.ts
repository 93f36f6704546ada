import { someCause } from '../classify/inspect.js';

/** The probes of one method. Each method has slots of its own, so that one can call another. */
interface Lane {
  /** Oldest first. */
  readonly probes: Set<Probe>;
  /** The refusals that these probes caused. */
  readonly refusals: WeakSet<object>;
}

export interface Probe {
  readonly name: 'probe';
  readonly trial: Trial;
  readonly lane: Lane;
  readonly expires: number;
  /** Whether it took a lease from a store. */
  readonly leased: boolean;
}

/** The probes of one half-open spell. */
export class Trial {
  successes = 0;
  /** Set from when a store grants a probe until one starts, whichever call that is. */
  hasLease = false;
  private readonly lanes = new Map<unknown, Lane>();

  constructor(
    /** How long a probe may keep its slot. */
    private readonly period: number,
    /** Since when any call would have been let in as a probe. */
    public idleSince: number,
  ) {}

  /** Milliseconds until `method` has a free slot; 0 if it has one now. */
  waitFor(method: unknown, probes: number, time: number): number {
    const running = this.runningIn(this.laneOf(method), time);
    const [oldest] = running;
    return oldest && running.size + this.successes >= probes ? oldest.expires - time : 0;
  }

  /** Whether a call of `method` may be nested in another method's probe. */
  hasProbeBesides(method: unknown, time: number): boolean {
    const own = this.laneOf(method);
    return (
      own.probes.size === 0 && [...this.lanes.values()].some((lane) => this.runningIn(lane, time).size > 0)
    );
  }

  start(method: unknown, time: number): Probe {
    const probe: Probe = {
      name: 'probe',
      trial: this,
      lane: this.laneOf(method),
      expires: time + this.period,
      leased: this.hasLease,
    };
    this.hasLease = false;
    probe.lane.probes.add(probe);
    this.idleSince = probe.expires;
    return probe;
  }

  /** Frees the probe's slot, and says whether it still had one. */
  end(probe: Probe): boolean {
    return probe.lane.probes.delete(probe);
  }

  noteRefusal(method: unknown, refusal: object): void {
    const lane = this.laneOf(method);
    if (lane.probes.size > 0) lane.refusals.add(refusal);
  }

  /** Whether the probe failed only because it stood in its own way, as in recursion. */
  blockedItself(probe: Probe, error: unknown): boolean {
    return someCause(error, (link) => probe.lane.refusals.has(link as object));
  }

  private laneOf(method: unknown): Lane {
    let lane = this.lanes.get(method);
    if (lane === undefined) this.lanes.set(method, (lane = { probes: new Set(), refusals: new WeakSet() }));
    return lane;
  }

  private runningIn({ probes }: Lane, time: number): Set<Probe> {
    for (const probe of probes) {
      if (probe.expires > time) break;
      probes.delete(probe);
    }
    return probes;
  }
}
