import type { Link, PortableState, StoredCircuit } from '../circuit/store.js';
import { now } from '../time/clock.js';
import { Leases } from './leases.js';
import {
  circuitId,
  isOpenedByHand,
  isOverruled,
  LONGEST_PERIOD,
  outranks,
  type CircuitRecord,
} from './record.js';
import type { ServerClock } from './server-clock.js';
import type { Answer, Request } from './server.js';
import { Suspicion } from './suspicion.js';

/** The part of an open period by which a process that gives way is late for the probe. */
const HEAD_START = 0.1;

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
  manual: { readonly at: number } | { readonly onRedis: number } | undefined;
}

/** Keeps one circuit in step with its record. The circuit acts first, and gives way if Redis disagrees. */
export class RedisLink implements Link {
  readonly id: string;
  private readonly since = now();
  private readonly leases = new Leases();
  private readonly suspicion = new Suspicion();
  /** The record that the circuit's state grew from. */
  private base: CircuitRecord | undefined;
  /** The newest record heard of. It waits while a change is pending. */
  private latest: CircuitRecord | undefined;
  private pending: Change | undefined;
  /** Set if `base` is an opening that this process caused. */
  private openedBy: 'trip' | 'probe' | undefined;
  /** When it first probed since `base`. */
  private probedAt: number | undefined;
  private successes = 0;
  private attached = true;

  constructor(
    readonly breaker: StoredCircuit,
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
    this.endTrial();
    if (manual) this.suspicion.closed('user');
    else if (this.staysLocal(to)) return;
    else if (to.state !== 'open') this.suspicion.closed('itself');
    else this.suspicion.opened(to.openings > 1 ? 'probe' : 'trip');
    // The time that this process took to fail again is not added to everyone's wait.
    const from = !manual && this.openedBy ? (this.probedAt ?? at) : at;
    this.queue({ to, at: from, manual: manual ? { at } : this.pending?.manual });
  }

  lease(remaining: number): true | number | Promise<void> {
    if (this.hub.alone || this.sharedState !== 'open') return true;
    const lease = this.leases.take(remaining, this.hub.clock.roundTrip);
    if (lease === true) this.probedAt ??= now();
    if (this.leases.wanted > 0) this.hub.enqueue(this);
    return lease;
  }

  returnLease(): void {
    this.probedAt = undefined;
    if (!this.hub.alone) this.leases.add(1);
  }

  probed(): void {
    if (this.hub.alone || this.sharedState !== 'open') return;
    this.successes++;
    this.hub.enqueue(this);
  }

  failed(successes: number): void {
    this.suspicion.failed(successes, this.breaker.settings.trip);
  }

  nameClosed(here: boolean): void {
    if (here && this.sharedState !== 'closed') this.changed({ state: 'closed' }, true);
    if (here || this.pending) this.breaker.follow(this.pending?.to ?? { state: 'closed' });
    else this.show(this.hub.clock.current(this.base));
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
    const { wanted } = this.leases;
    // To ask for none is to learn whether others hold them all.
    const asked = this.leavesLeases ? 0 : wanted;
    return {
      request: { id, base, probes, ...(successes > 0 ? { successes } : { leases: asked }) },
      answered: ({ granted, wait }, record) => {
        const overtaken = record && this.base && outranks(this.base, record);
        if (!this.pending && !overtaken) this.leases.add(wait > 0 ? granted : granted + wanted - asked, wait);
      },
    };
  }

  /** The fleet's state, or what this process is about to make it. */
  private get sharedState(): PortableState['state'] {
    return (this.pending?.to ?? this.base)?.state ?? 'closed';
  }

  /** Whether it has had its turn at probing, and failed or hangs. It goes on probing, but keeps no other from it. */
  private get leavesLeases(): boolean {
    const { base, probedAt } = this;
    const hangs = base?.state === 'open' && probedAt !== undefined && now() - probedAt > base.period / 2;
    return hangs || this.openedBy === 'probe';
  }

  /** Whether an automatic change says more about this process than about the dependency. */
  private staysLocal(to: PortableState): boolean {
    if (this.sharedState === 'open') return to.state === 'open' && !this.pending && this.openedBy === 'probe';
    return to.state === 'closed' || this.suspicion.keepsTrips;
  }

  private queue(change: Change): void {
    this.pending = change;
    this.hub.enqueue(this);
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
          manual: manual && ('at' in manual ? clock.at(manual.at) : manual.onRedis),
          since: clock.at(this.since),
        },
      },
      answered: ({ granted, text }, record) => {
        if (granted)
          this.rebase(record, to.state !== 'open' || manual ? undefined : to.openings > 1 ? 'probe' : 'trip');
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

  private rebase(record: CircuitRecord | undefined, openedBy?: 'trip' | 'probe'): void {
    [this.base, this.openedBy, this.probedAt] = [record, openedBy, undefined];
    if (record?.state !== 'open' || !this.suspicion.givesWay) return;
    this.leases.holdOff(this.remainingOf(record) + record.period * HEAD_START * (openedBy ? 2 : 1));
  }

  private follow(record: CircuitRecord | undefined): void {
    if (!this.attached) return;
    const { base, breaker, suspicion } = this;
    const byHand = record !== undefined && record.manual > (base?.manual ?? 0);
    const wasIsolated = breaker.portable().state === 'isolated';
    if (byHand) suspicion.closed('user');
    else if (record?.state === 'open') suspicion.opened('another');
    else suspicion.closed(record && base?.generation !== record.generation ? 'another' : 'itself');
    this.latest = record;
    this.endTrial();
    this.rebase(record);
    this.show(record);
    if (breaker.key !== undefined) return;

    const state = breaker.portable();
    const isolated = state.state === 'isolated';
    if (!isolated && (wasIsolated || (record?.closed ?? 0) > (base?.closed ?? 0)))
      breaker.tellKeys({ state: 'closed' });
    const opened = byHand && isOpenedByHand(record) && state.state === 'open' && state.remaining > 0;
    if (isolated || opened) breaker.tellKeys(state);
  }

  /** Gives the circuit the state of a record. */
  private show(record: CircuitRecord | undefined): void {
    const { breaker, hub } = this;
    const name = breaker.key === undefined ? undefined : hub.recordOf(circuitId(breaker.name, undefined));
    if (record && record.state !== 'closed' && isOverruled(record, name)) {
      this.queue({ to: { state: 'closed' }, at: now(), manual: { onRedis: name?.closed ?? 0 } });
      return breaker.follow({ state: 'closed' });
    }
    if (record?.state !== 'open') return breaker.follow({ state: record?.state ?? 'closed' });
    const { period, openings } = record;
    breaker.follow({ state: 'open', remaining: this.remainingOf(record), period, openings });
  }

  private remainingOf({ until, period }: { until: number; period: number }): number {
    return Math.min(period, Math.max(0, until - this.hub.clock.at(now())));
  }

  private endTrial(): void {
    this.successes = 0;
    this.leases.reset();
  }
}
