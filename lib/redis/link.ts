import type { Breaker } from '../circuit/breaker.js';
import type { Link, PortableState } from '../circuit/store.js';
import { now } from '../time/clock.js';
import { Leases } from './leases.js';
import { circuitId, LONGEST_PERIOD, outranks, type CircuitRecord } from './record.js';
import type { ServerClock } from './server-clock.js';
import type { Answer, Request } from './server.js';

/** What a link needs of its store. */
export interface Hub {
  readonly clock: ServerClock;
  /** Whether the process must decide for itself. */
  readonly alone: boolean;
  recordOf(id: string): CircuitRecord | undefined;
  /** Asks to be called on for `exchange()`. */
  enqueue(link: RedisLink): void;
  remove(link: RedisLink): void;
}

interface Exchange {
  readonly request: Request;
  answered(answer: Answer, record: CircuitRecord | undefined): void;
}

/** A change that Redis has not answered yet. Times are this process's. */
interface Change {
  readonly to: PortableState;
  readonly at: number;
  /** Set if a user asked for it, or for an earlier one that it has taken the place of. */
  manual: { readonly at: number } | undefined;
}

/** Keeps one circuit in step with its record. The circuit acts first, and gives way if Redis disagrees. */
export class RedisLink implements Link {
  readonly id: string;
  private readonly since = now();
  private readonly leases = new Leases();
  /** The record that the circuit's state grew from. */
  private base: CircuitRecord | undefined;
  /** The newest record heard of. It waits while a change is pending. */
  private latest: CircuitRecord | undefined;
  private pending: Change | undefined;
  private successes = 0;
  private attached = true;

  constructor(
    private readonly breaker: Breaker,
    private readonly hub: Hub,
  ) {
    this.id = circuitId(breaker.name, breaker.key);
  }

  get idle(): boolean {
    return !this.pending && this.successes === 0 && this.leases.wanted === 0;
  }

  get unsent(): boolean {
    return this.pending !== undefined;
  }

  join(): void {
    const own = this.breaker.portable();
    if (own.state !== 'closed') this.changed(own, own.state === 'isolated');
    const record = this.hub.recordOf(this.id);
    if (record) this.hear(record);
  }

  changed(to: PortableState, manual: boolean): void {
    const at = now();
    this.pending = { to, at, manual: manual ? { at } : this.pending?.manual };
    this.endTrial();
    this.hub.enqueue(this);
  }

  lease(): true | number | Promise<void> {
    if (this.hub.alone) return true;
    const lease = this.leases.take(this.breaker.settings.probes);
    if (this.leases.wanted > 0) this.hub.enqueue(this);
    return lease;
  }

  returnLease(): void {
    if (!this.hub.alone) this.leases.add(1);
  }

  probed(): void {
    if (this.hub.alone) return;
    this.successes++;
    this.hub.enqueue(this);
  }

  detach(): void {
    this.attached = false;
    this.endTrial();
    this.hub.remove(this);
  }

  hear(record: CircuitRecord): void {
    const latest = this.hub.clock.current(this.latest);
    if (!latest || outranks(record, latest)) this.latest = record;
    if (!this.pending && this.latest?.generation !== this.base?.generation) this.follow(this.latest);
  }

  /** Redis is away. A pending change is kept for its return; the trial goes on without it. */
  goAlone(): void {
    this.successes = 0;
    this.leases.stopWaiting();
  }

  /** The next thing to ask of Redis. Only for a link that is not idle. */
  exchange(): Exchange {
    if (this.pending) return this.propose(this.pending);
    const { id, base, successes } = this;
    const { probes } = this.breaker.settings;
    // Successes are sent once only, since one that is counted twice would close the circuit too soon.
    this.successes = 0;
    return {
      request: { id, base, probes, ...(successes > 0 ? { successes } : { leases: this.leases.wanted }) },
      answered: ({ granted, wait }, record) => {
        const overtaken = record && this.base && outranks(this.base, record);
        if (!this.pending && !overtaken) this.leases.add(granted, wait);
      },
    };
  }

  private propose(change: Change): Exchange {
    const { clock } = this.hub;
    const { to, at, manual } = change;
    const opening = to.state === 'open' && {
      until: clock.at(at + Math.min(to.remaining, LONGEST_PERIOD)),
      period: Math.ceil(Math.min(to.period, LONGEST_PERIOD)),
      openings: Math.min(to.openings, LONGEST_PERIOD),
    };
    return {
      request: {
        id: this.id,
        base: this.base,
        change: {
          to: { state: to.state, ...opening },
          manual: manual && clock.at(manual.at),
          since: clock.at(this.since),
        },
      },
      answered: ({ granted, text }, record) => {
        if (granted) this.base = record;
        if (this.pending !== change) {
          // The user's wish has had its answer, and lends no more force to the change that followed it.
          if (this.pending && this.pending.manual === manual) this.pending.manual = undefined;
          return;
        }
        this.pending = undefined;
        // A record that cannot be read is no reason to give way.
        if (!granted && (record || text === '')) this.follow(clock.current(this.latest));
        else if (record) this.hear(record);
      },
    };
  }

  private follow(record: CircuitRecord | undefined): void {
    if (!this.attached) return;
    this.base = this.latest = record;
    this.endTrial();
    if (record?.state !== 'open') return this.breaker.follow({ state: record?.state ?? 'closed' });
    const { until, period, openings } = record;
    const remaining = Math.min(period, Math.max(0, until - this.hub.clock.at(now())));
    this.breaker.follow({ state: 'open', remaining, period, openings });
  }

  private endTrial(): void {
    this.successes = 0;
    this.leases.reset();
  }
}
