import { CircuitOpenError } from '../errors.js';
import type { CircuitInfo, CircuitState } from '../observe/events.js';
import type { LogTarget } from '../observe/log.js';
import { now } from '../time/clock.js';
import { formatDuration } from '../time/duration.js';
import { announce, tell, type CircuitEvent, type Listening } from './announce.js';
import type { Blueprint, Design } from './design.js';
import { judgeError, type Finding } from './judge.js';
import type { CircuitValues, Judge } from './options.js';
import { identityOf, makeRule, type TripRule } from './rule.js';
import type { Opening, State } from './state.js';
import { STORE, type Link, type PortableState } from './store.js';
import { Trial, type Probe } from './trial.js';

/** Leave for one attempt: the closed state that it began in, or a probe's slot. */
export type Ticket = (State & { name: 'closed' }) | Probe;

/** What a breaker needs to know of the policy that calls through it. */
export interface Caller {
  /** Tells one method from another. */
  readonly lane: unknown;
  /** The method's own matchers; without them the circuit's apply. */
  readonly judge: Judge | undefined;
  readonly settings: LogTarget;
}

/** Where a breaker lives. */
export interface Home {
  readonly design: Design;
  stateChanged(breaker: Breaker): void;
}

/** Who brought a change about: a call, the user, or another process. */
type Agent = Caller | 'user' | 'store';

const FIRST_STATE: State = { name: 'closed' };

/** The state machine of one circuit. It holds no timer: time is looked at when someone asks. */
export class Breaker {
  failuresInARow = 0;
  successes = 0;
  failures = 0;
  rejected = 0;
  listenings: readonly Listening[] | undefined = undefined;
  private state = FIRST_STATE;
  private rule: TripRule | undefined = undefined;
  private link: Link | undefined = undefined;
  private blueprint: Blueprint;
  private tuning: CircuitValues | undefined = undefined;
  private tuned: Blueprint;

  constructor(
    private readonly home: Home,
    readonly key?: string,
  ) {
    this.blueprint = this.tuned = home.design.blueprint;
  }

  get name(): string {
    return this.home.design.name;
  }

  get stateName(): CircuitState {
    return this.advance().name;
  }

  /** The state as it was last seen, without moving it on. */
  get lastState(): CircuitState {
    return this.state.name;
  }

  get settings(): Blueprint {
    return this.refresh().tuned;
  }

  /** Takes up any change to the design. */
  refresh(): this {
    if (this.blueprint !== this.home.design.blueprint) this.retune();
    return this;
  }

  /** Lays options over those of the design, for this circuit alone. */
  tune(values: CircuitValues): void {
    const listeners =
      'onStateChange' in values && !values.onStateChange ? [] : (this.tuning?.onStateChange ?? []);
    this.tuning = {
      ...this.tuning,
      ...values,
      onStateChange: [...new Set([...listeners, ...(values.onStateChange ?? [])])],
    };
    this.retune();
  }

  /** Lets an attempt in, refuses it, or (if it `canWait`) gives a promise of when to ask again. */
  admit(caller: Caller, canWait: boolean): Ticket | CircuitOpenError | Promise<void> {
    const state = this.advance(caller);
    if (state.name === 'closed') return state;
    if (state.name !== 'half-open') return this.refuse(state, this.retryAfter());

    const { trial } = state;
    const time = now();
    let wait = trial.waitFor(caller.lane, this.settings.probes, time);
    if (wait === 0) {
      // A method that a probe calls shares that probe's lease, or the two would lock each other out.
      if (!this.link || trial.hasProbeBesides(caller.lane, time)) return trial.start(caller.lane, time);
      const lease = this.link.lease();
      if (lease === true) return trial.start(caller.lane, time, true);
      if (typeof lease === 'number') wait = lease;
      else if (canWait) return lease;
    }
    const refusal = this.refuse(state, Math.ceil(wait));
    trial.noteRefusal(caller.lane, refusal);
    return refusal;
  }

  /** A ticket, if the circuit is closed and would take any result as a success. */
  admitOnTrust(caller: Caller): Ticket | undefined {
    const { state } = this.refresh();
    const { failOnResult, slowCall } = this.judgeFor(caller);
    return state.name === 'closed' && failOnResult === undefined && slowCall === undefined
      ? state
      : undefined;
  }

  /** Milliseconds until the circuit stops being open; 0 if it is not. */
  retryAfter(): number {
    const state = this.advance();
    if (state.name === 'open') return Math.ceil(state.until - now());
    return state.name === 'isolated' ? Infinity : 0;
  }

  isCurrent(ticket: Ticket): boolean {
    const { state } = this;
    return (
      ticket === state ||
      (ticket.name === 'probe' && state.name === 'half-open' && ticket.trial === state.trial)
    );
  }

  /** Hands a ticket back with nothing to report. Safe to repeat. */
  release(ticket: Ticket): void {
    if (ticket.name !== 'probe') return;
    if (ticket.trial.end(ticket) && ticket.leased && this.isCurrent(ticket)) this.link?.returnLease();
  }

  judgeFor({ judge }: Caller): Judge {
    if (judge === undefined) return this.settings;
    return this.tuning === undefined ? judge : { ...this.tuning, ...judge };
  }

  /** Judges an error, counts it, and says what it came to. */
  recordError(ticket: Ticket, caller: Caller, error: unknown, slow: boolean): Finding {
    const finding = judgeError(this.judgeFor(caller), error);
    if (finding !== 'nothing') this.record(ticket, caller, finding === 'failure' || slow, error);
    else if (ticket.name === 'probe' && this.isCurrent(ticket) && ticket.trial.blockedItself(ticket, error)) {
      this.close(caller);
    }
    return finding;
  }

  record(ticket: Ticket, caller: Caller, failed: boolean, error?: unknown): void {
    if (!this.isCurrent(ticket)) return;
    if (ticket.name === 'probe') ticket.trial.end(ticket);
    this.failuresInARow = failed ? this.failuresInARow + 1 : 0;
    if (failed) this.failures++;
    else this.successes++;
    if (this.listenings !== undefined) {
      this.tell(failed ? 'failure' : 'success', error);
      if (!this.isCurrent(ticket)) return;
    }

    if (ticket.name === 'closed' ? this.trips(failed) : failed) this.open(caller, error);
    else if (ticket.name === 'closed') return;
    else if (++ticket.trial.successes >= this.settings.probes) this.close(caller);
    else this.link?.probed();
  }

  open(agent: Agent, cause?: unknown): void {
    const { state } = this;
    if (state.name === 'isolated') return;
    // Only a failed probe lengthens the period.
    const last: Partial<Opening> = state.name === 'half-open' && agent !== 'user' ? state.opening : {};
    const count = (last.count ?? 0) + 1;
    const cursor = { iterator: last.iterator };
    const failed = { attempt: count, error: cause, result: undefined, previous: last.period };
    const period = this.settings.resetAfter.wait(failed, Infinity, cursor) ?? last.period ?? 0;
    this.enter({ name: 'open', opening: { ...cursor, cause, period, count }, until: now() + period }, agent);
  }

  close(agent: Agent): void {
    this.failuresInARow = 0;
    this.rule?.reset();
    if (this.state.name !== 'closed') this.enter({ name: 'closed' }, agent);
    else if (agent === 'user') this.link?.changed(this.portable(), true);
  }

  /** Takes on a state that was decided elsewhere: by the user, a snapshot or another process. */
  follow(portable: PortableState, agent: 'user' | 'store' = 'store'): void {
    if (portable.state === 'closed') return this.close(agent);
    if (portable.state !== 'open') return this.enter({ name: 'isolated' }, agent);
    const { period, openings: count, remaining } = portable;
    const known = 'opening' in this.state ? this.state.opening : undefined;
    const opening = { iterator: known?.iterator, cause: known?.cause, period, count };
    this.enter({ name: 'open', opening, until: now() + remaining }, agent);
  }

  portable(): PortableState {
    const { state } = this;
    if (!('opening' in state)) return { state: state.name };
    const remaining = state.name === 'open' ? Math.max(0, state.until - now()) : 0;
    return { state: 'open', remaining, period: state.opening.period, openings: state.opening.count };
  }

  /** Joins the store, if there is one. It may change the state at once. */
  connect(): void {
    this.disconnect();
    this.link = this.tuned.store?.[STORE].attach(this);
    this.link?.join();
  }

  disconnect(): void {
    this.link?.detach();
    this.link = undefined;
  }

  private advance(caller?: Caller): State {
    const { state } = this.refresh();
    // A timer can fire a fraction of a millisecond early, and whoever waited out `retryAfter` must get in.
    if (state.name === 'open' && state.until - now() < 1) {
      const { opening } = state;
      this.enter({ name: 'half-open', opening, trial: new Trial(opening.period) }, caller ?? 'user');
    }
    return this.state;
  }

  private trips(failed: boolean): boolean {
    const { trip } = this.tuned;
    if (typeof trip === 'number') return failed && this.failuresInARow >= trip;
    return (this.rule ??= makeRule(trip, this.name)).record(failed);
  }

  private enter(state: State, agent: Agent): void {
    const [from, to] = [this.state.name, state.name];
    this.state = state;
    if (agent !== 'store' && to !== 'half-open') this.link?.changed(this.portable(), agent === 'user');
    if (from === to) return;
    this.home.stateChanged(this);
    const { listeners, logs } = this.tuned;
    announce(
      {
        ...this.info(to === 'open' ? (state as State & { name: 'open' }).opening.cause : undefined),
        from,
        to,
      },
      [...new Set([...listeners, ...(this.tuning?.onStateChange ?? [])])],
      this.listenings ?? [],
      typeof agent === 'string' ? logs : [agent.settings, ...logs],
    );
  }

  private refuse(state: State, retryAfter: number): CircuitOpenError {
    const outlook =
      retryAfter === Infinity ? 'until it is closed' : `try again in ${formatDuration(retryAfter)}`;
    const refusal = new CircuitOpenError(`Circuit ${this.name} is ${state.name}: ${outlook}`, {
      circuit: this.name,
      retryAfter,
      cause: 'opening' in state ? state.opening.cause : undefined,
    });
    this.rejected++;
    this.tell('reject', refusal);
    return refusal;
  }

  private tell(event: CircuitEvent, error: unknown): void {
    if (this.listenings) tell(this.listenings, event, this.info(error));
  }

  private info(error: unknown): CircuitInfo {
    return this.key === undefined
      ? { circuit: this.name, error }
      : { circuit: this.name, key: this.key, error };
  }

  private retune(): void {
    const before = this.tuned;
    this.blueprint = this.home.design.blueprint;
    this.tuned = this.tuning ? { ...this.blueprint, ...this.tuning } : this.blueprint;
    if (identityOf(before.trip) !== identityOf(this.tuned.trip)) this.rule = undefined;
    if (before.store !== this.tuned.store) this.connect();
  }
}
