import type { Link, PortableState, StoredCircuit } from '../gates/circuit/store.js';
import { now } from '../time/clock.js';
import type { Answer, Request } from './circuit-commands.js';
import { LocalFaultDetector, type OpeningCause } from './local-fault.js';
import { ProbeLeases } from './probe-leases.js';
import {
  circuitId,
  isOpenedByHand,
  isOverruled,
  LONGEST_PERIOD,
  outranks,
  type CircuitRecord,
} from './record.js';
import type { ServerClock } from './server-clock.js';

/** A process that lets others probe first asks for its own lease later, by this part of the open period. */
const PROBE_DELAY = 0.1;

/** What a link needs of its store. */
export interface LinkStore {
  readonly clock: ServerClock;
  /** Whether the process must decide for itself. */
  readonly alone: boolean;
  recordOf(id: string): CircuitRecord | undefined;
  /** Asks the store to call the link's `exchange()`, and to send the request. */
  enqueue(link: RedisLink): void;
  remove(link: RedisLink): void;
}

/** A request to Redis, and what to do with the answer. */
interface Exchange {
  readonly request: Request;
  /** `record` is the record in the answer, if there is one that can be read. */
  answered(answer: Answer, record: CircuitRecord | undefined): void;
}

/** A change that Redis has not answered yet. */
interface Change {
  readonly to: PortableState;
  /** When the new state counts from, on this process's clock. */
  readonly at: number;
  /** When a user asked for this change, or for an unanswered change that this change has replaced. */
  manual: { readonly localTime: number } | { readonly redisTime: number } | undefined;
}

const causeOf = ({ openings }: { openings: number }): OpeningCause => (openings > 1 ? 'probe' : 'trip');

/** Keeps one circuit in step with its record. The circuit acts first, and gives way if Redis disagrees. */
export class RedisLink implements Link {
  readonly id: string;
  private readonly createdAt = now();
  private readonly leases = new ProbeLeases();
  private readonly localFault = new LocalFaultDetector();
  /** The record that the circuit's state is based on. */
  private base: CircuitRecord | undefined;
  /** The newest record received. The circuit does not follow this record while a change is pending. */
  private latest: CircuitRecord | undefined;
  private pending: Change | undefined;
  /** Set if `base` is an opening that this process caused. */
  private openedBy: OpeningCause | undefined;
  /** When this process first probed since `base` was set. */
  private probedAt: number | undefined;
  /** The successful probes that Redis has not been told of. */
  private unsentSuccesses = 0;
  private attached = true;

  constructor(
    readonly breaker: StoredCircuit,
    private readonly store: LinkStore,
  ) {
    this.id = circuitId(breaker.name, breaker.key);
  }

  /** Whether the link has nothing to ask of Redis. */
  get idle(): boolean {
    return !this.pending && this.unsentSuccesses === 0 && this.leases.wanted === 0;
  }

  get hasUnsentChange(): boolean {
    return this.pending !== undefined;
  }

  join(): void {
    const own = this.breaker.portable();
    if (own.state === 'isolated') this.changedByHand(own);
    else if (own.state === 'open') this.changedAutomatically(own);
    const record = this.store.recordOf(this.id);
    if (record) this.receive(record);
  }

  changed(to: PortableState, manual: boolean): void {
    if (manual) this.changedByHand(to);
    else this.changedAutomatically(to);
  }

  lease(remaining: number): true | number | Promise<void> {
    if (!this.sharesProbes) return true;
    const lease = this.leases.acquire(remaining, this.store.clock.roundTrip);
    if (lease === true) this.probedAt ??= now();
    if (this.leases.wanted > 0) this.store.enqueue(this);
    return lease;
  }

  returnLease(): void {
    this.probedAt = undefined;
    if (!this.store.alone) this.leases.add(1);
  }

  probed(): void {
    if (!this.sharesProbes) return;
    this.unsentSuccesses++;
    this.store.enqueue(this);
  }

  failed(successes: number): void {
    this.localFault.attemptFailed(successes, this.breaker.settings.trip);
  }

  nameClosed(here: boolean): void {
    if (here && this.sharedState !== 'closed') this.changedByHand({ state: 'closed' });
    if (here || this.pending) this.breaker.follow(this.pending?.to ?? { state: 'closed' });
    else this.applyToCircuit(this.store.clock.unexpired(this.base));
  }

  detach(): void {
    this.attached = false;
    this.resetProbing();
    this.store.remove(this);
  }

  /** Takes a record of this circuit that has come from Redis. */
  receive(record: CircuitRecord): void {
    const latest = this.store.clock.unexpired(this.latest);
    if (!latest || outranks(record, latest)) this.latest = record;
    const isBaseOutdated = this.latest?.generation !== this.base?.generation;
    if (isBaseOutdated && !this.pending) this.follow(this.latest);
  }

  /** Redis is away. A pending change is kept until Redis returns, and probing goes on without leases. */
  goAlone(): void {
    this.unsentSuccesses = 0;
    this.leases.stopWaiting();
  }

  /** The next thing to ask of Redis. Only for a link that is not idle. */
  exchange(): Exchange {
    return this.pending ? this.changeExchange(this.pending) : this.probeExchange();
  }

  /** The fleet's state, or the state that this process is about to give the fleet. */
  private get sharedState(): PortableState['state'] {
    const newest = this.pending?.to ?? this.base;
    return newest?.state ?? 'closed';
  }

  /** Whether probes need a lease, and count towards closing the circuit for the whole fleet. */
  private get sharesProbes(): boolean {
    return !this.store.alone && this.sharedState === 'open';
  }

  /**
   * Whether this process has had its turn, and its probe failed or hangs. The process goes on probing, but
   * takes no lease, so that a healthy process can probe too.
   */
  private get leavesLeasesToOthers(): boolean {
    const { base, probedAt } = this;
    const probeHangs = base?.state === 'open' && probedAt !== undefined && now() - probedAt > base.period / 2;
    return probeHangs || this.openedBy === 'probe';
  }

  private changedByHand(to: PortableState): void {
    const at = now();
    this.resetProbing();
    this.localFault.changedByHand();
    this.queueChange({ to, at, manual: { localTime: at } });
  }

  private changedAutomatically(to: PortableState): void {
    const changedAt = now();
    this.resetProbing();
    if (this.staysLocal(to)) return;
    if (to.state === 'open') this.localFault.openedHere(causeOf(to));
    else this.localFault.closedHere();
    // The time that this process took to fail again is not added to everyone's wait.
    const at = this.openedBy ? (this.probedAt ?? changedAt) : changedAt;
    this.queueChange({ to, at, manual: this.pending?.manual });
  }

  /** Whether an automatic change says more about this process than about the dependency. */
  private staysLocal(to: PortableState): boolean {
    if (this.sharedState !== 'open') return to.state === 'closed' || this.localFault.keepsTripsLocal;
    const failedLastProbeToo = !this.pending && this.openedBy === 'probe';
    return to.state === 'open' && failedLastProbeToo;
  }

  private queueChange(change: Change): void {
    this.pending = change;
    this.store.enqueue(this);
  }

  /** Reports successful probes or, if there are none, asks for a lease. */
  private probeExchange(): Exchange {
    const { id, base } = this;
    const { probes } = this.breaker.settings;
    const successes = this.unsentSuccesses;
    // Successes are sent once only, since a success that is counted twice would close the circuit too soon.
    this.unsentSuccesses = 0;
    const { wanted } = this.leases;
    // A request for 0 leases still learns whether other processes hold them all.
    const requested = this.leavesLeasesToOthers ? 0 : wanted;
    return {
      request: successes > 0 ? { id, base, probes, successes } : { id, base, probes, leases: requested },
      answered: ({ granted, wait }, record) => {
        const isAnswerOutdated = record && this.base && outranks(this.base, record);
        if (this.pending || isAnswerOutdated) return;
        // While Redis has leases left, a process that took none may probe all the same.
        const probesWithoutLease = wait > 0 ? 0 : wanted - requested;
        this.leases.add(granted + probesWithoutLease, wait);
      },
    };
  }

  private changeExchange(change: Change): Exchange {
    const { clock } = this.store;
    const { to, at } = change;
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
          manual: this.manualTimeOnRedis(change),
          since: clock.at(this.createdAt),
        },
      },
      answered: (answer, record) => this.changeAnswered(change, answer, record),
    };
  }

  private manualTimeOnRedis({ manual }: Change): number | undefined {
    if (!manual) return undefined;
    return 'localTime' in manual ? this.store.clock.at(manual.localTime) : manual.redisTime;
  }

  private changeAnswered(change: Change, { granted, text }: Answer, record: CircuitRecord | undefined): void {
    const { to, manual } = change;
    if (granted) {
      const openedBy = to.state === 'open' && !manual ? causeOf(to) : undefined;
      this.setBase(record, openedBy);
    }

    const wasReplaced = this.pending !== change;
    if (wasReplaced) {
      // The user's change has had its answer, so the automatic change that replaced it no longer counts as manual.
      if (this.pending && this.pending.manual === manual) this.pending.manual = undefined;
      return;
    }

    this.pending = undefined;
    // A record that cannot be read is no reason to give way.
    const isUnreadable = !record && text !== '';
    if (!granted && !isUnreadable) this.follow(this.store.clock.unexpired(this.latest));
    else if (record) this.receive(record);
  }

  private setBase(record: CircuitRecord | undefined, openedBy?: OpeningCause): void {
    this.base = record;
    this.openedBy = openedBy;
    this.probedAt = undefined;
    if (record?.state !== 'open' || !this.localFault.letsOthersProbeFirst) return;
    // The process that has just failed goes last, even behind other processes that are holding back.
    const delay = record.period * PROBE_DELAY * (openedBy ? 2 : 1);
    this.leases.holdOff(this.timeUntilProbe(record) + delay);
  }

  /** Gives up this process's own view for the fleet's. No record means a closed circuit. */
  private follow(record: CircuitRecord | undefined): void {
    if (!this.attached) return;
    const { breaker, localFault } = this;
    const previous = this.base;
    const wasIsolated = breaker.portable().state === 'isolated';
    const isByHand = record !== undefined && record.manual > (previous?.manual ?? 0);
    const isNewRecord = record !== undefined && record.generation !== previous?.generation;
    if (isByHand) localFault.changedByHand();
    else if (record?.state === 'open') localFault.openedElsewhere();
    else if (isNewRecord) localFault.closedElsewhere();
    else localFault.closedHere();

    this.latest = record;
    this.resetProbing();
    this.setBase(record);
    this.applyToCircuit(record);

    // What a user did to a name, in any process, also applies to the circuits of the name's keys.
    if (breaker.key !== undefined) return;
    const current = breaker.portable();
    const isIsolated = current.state === 'isolated';
    const wasClosedByHand = (record?.closed ?? 0) > (previous?.closed ?? 0);
    if (!isIsolated && (wasIsolated || wasClosedByHand)) breaker.tellKeys({ state: 'closed' });
    const wasOpenedByHand = isByHand && isOpenedByHand(record);
    const isStillOpen = current.state === 'open' && current.remaining > 0;
    if (isIsolated || (wasOpenedByHand && isStillOpen)) breaker.tellKeys(current);
  }

  /** Gives the circuit the state of a record, unless the circuit is a key whose name a user has closed since. */
  private applyToCircuit(record: CircuitRecord | undefined): void {
    const { breaker, store } = this;
    const isKey = breaker.key !== undefined;
    const nameRecord = isKey ? store.recordOf(circuitId(breaker.name, undefined)) : undefined;
    if (!record || record.state === 'closed') {
      breaker.follow({ state: 'closed' });
    } else if (isOverruled(record, nameRecord)) {
      this.queueChange({
        to: { state: 'closed' },
        at: now(),
        manual: { redisTime: nameRecord?.closed ?? 0 },
      });
      breaker.follow({ state: 'closed' });
    } else if (record.state === 'open') {
      const { period, openings } = record;
      breaker.follow({ state: 'open', remaining: this.timeUntilProbe(record), period, openings });
    } else {
      breaker.follow({ state: 'isolated' });
    }
  }

  private timeUntilProbe({ until, period }: { until: number; period: number }): number {
    return Math.min(period, Math.max(0, until - this.store.clock.at(now())));
  }

  private resetProbing(): void {
    this.unsentSuccesses = 0;
    this.leases.reset();
  }
}
