import type { CircuitInfo } from '../../observe/events.js';
import type { LogTarget } from '../../observe/log.js';
import { now, wallTime } from '../../time/clock.js';
import { announce, emit, type CircuitEvent, type Subscription } from './announce.js';
import { Health } from './health.js';
import type { CircuitValues } from './options.js';
import type { Recovery } from './waiting.js';
import { identityOf } from './rule.js';
import { withOwn, type CircuitSettings, type SharedSettings } from './settings.js';
import type { State } from './state.js';
import { storeIn, type Link, type PortableState } from './store.js';
import { Trial } from './trial.js';

/** Where a named circuit was opened, closed or isolated by hand. */
export type Origin = 'here' | 'elsewhere';

/** What a breaker needs of its `CircuitGroup`. */
interface Group {
  readonly settings: SharedSettings;
  readonly isolated: boolean;
  readonly isPropagating: boolean;
  stateChanged(breaker: Breaker): void;
  propagate(state: PortableState, origin: Origin): void;
  ensureUnkeyed(): void;
}

/** Who caused a change of state: the user by hand, a store for another process, or a call, given as its loggers. */
type Actor = 'user' | 'store' | LogTarget;

const FIRST_STATE: State = { name: 'closed' };

/** The state machine behind one circuit. A breaker holds no timer, and reads the clock only when it is asked. */
export class Breaker {
  readonly health = new Health();
  /** May still be open although the open period is over. `advance()` brings the state up to date. */
  state = FIRST_STATE;
  /** Unset while there are none, so that an attempt need not build an event for nobody. */
  subscriptions: Set<Subscription> | undefined = undefined;
  /** Set while the circuit is shared through a store. */
  link: Link | undefined = undefined;
  /** How often the circuit was closed by hand or by a store. */
  closings = 0;
  /** Set once an attempt has had to wait for it. */
  waiting: Recovery | undefined = undefined;
  /** What `Circuit.configure()` was given. */
  own: CircuitValues | undefined = undefined;
  /** Set while the circuit is not closed. It is made anew when the circuit is isolated, or ceases to be. */
  unclosed: { readonly since: number } | undefined = undefined;
  /** From `forcePolicy()`. */
  private forced: CircuitValues | undefined = undefined;
  /** The group's settings when they were last applied. */
  private shared: CircuitSettings;
  /** `shared`, with `own` and then `forced` laid over. */
  private inForce: CircuitSettings;

  constructor(
    readonly group: Group,
    readonly key?: string,
  ) {
    this.shared = group.settings.current;
    this.inForce = this.shared;
  }

  get name(): string {
    return this.group.settings.name;
  }

  get settings(): CircuitSettings {
    return this.refresh().inForce;
  }

  /** Applies the group's settings if they have changed. */
  refresh(): this {
    if (this.shared !== this.group.settings.current) this.applySettings();
    return this;
  }

  setOwn(values: CircuitValues): void {
    this.own = values;
    this.applySettings();
  }

  setForced(values: CircuitValues | undefined): void {
    this.forced = values;
    this.applySettings();
  }

  /** Returns the present state, after making an open circuit half-open if the open period is over. */
  advance(actor: Actor = 'user'): State {
    const { state } = this.refresh();
    // A timer can fire a fraction of a millisecond early, and a caller that waited out `retryAfter` must get in.
    const isProbeDue = state.name === 'open' && state.until - now() < 1;
    if (isProbeDue) {
      const { opening } = state;
      const trial = new Trial(opening.period, state.until);
      this.enter({ name: 'half-open', opening, trial }, actor);
    }
    return this.state;
  }

  /** Whether the circuit is anything but closed for this method. A circuit may be open for one method alone. */
  covers(methodId: unknown): boolean {
    const { state } = this;
    if (!('opening' in state)) return state.name === 'isolated';
    const coveredMethod = state.opening.method ?? methodId;
    return coveredMethod === methodId;
  }

  /** Milliseconds until the circuit stops being open, or 0 if the circuit is not open. */
  retryAfter(): number {
    const state = this.advance();
    if (state.name === 'open') return Math.ceil(state.until - now());
    return state.name === 'isolated' ? Infinity : 0;
  }

  /**
   * Counts an attempt, and opens or closes the circuit if that is due.
   * The attempt counts for nothing if the circuit has left `startState`, in which the attempt began.
   */
  record(startState: State, failed: boolean, call: LogTarget, error?: unknown): void {
    if (startState !== this.state) return;
    this.health.count(failed);
    if (failed) this.link?.failed(this.health.successes);
    if (this.subscriptions !== undefined) {
      this.tell(failed ? 'failure' : 'success', error);
      // A listener may have changed the state.
      if (startState !== this.state) return;
    }
    if (startState.name === 'half-open') {
      if (failed) this.open(call, error);
      else this.probeSucceeded(startState.trial, call);
    } else if (this.health.trips(failed, this.inForce.trip, this)) {
      this.open(call, error);
    }
  }

  /** With `onlyMethod`, the circuit opens for that method and stays closed for the others. */
  open(actor: Actor, cause?: unknown, onlyMethod?: unknown): void {
    const { state } = this;
    if (state.name === 'isolated') return;
    // Only a failed probe moves on along the `resetAfter` schedule. Any other opening starts the schedule again.
    const probeFailed = state.name === 'half-open' && actor !== 'user';
    const previous = probeFailed ? state.opening : undefined;
    const count = (previous?.count ?? 0) + 1;
    const cursor = { iterator: previous?.iterator };
    const failure = { attempt: count, error: cause, result: undefined, previous: previous?.period };
    const scheduled = this.settings.resetAfter.wait(failure, Infinity, cursor);
    // A schedule that has run out repeats its last period.
    const period = scheduled ?? previous?.period ?? 0;
    const opening = { ...cursor, cause, period, count, method: previous?.method ?? onlyMethod };
    this.enter({ name: 'open', opening, until: now() + period }, actor);
  }

  close(actor: Actor): void {
    this.health.reset();
    const byCall = typeof actor !== 'string';
    if (!byCall) this.closings++;
    if (this.state.name !== 'closed') {
      this.enter({ name: 'closed' }, actor);
    } else if (actor === 'user') {
      // This circuit is closed already, but its keys and the other processes may not be. The state stays the same
      // object, so that attempts under way still count.
      this.enter(this.state, actor);
    }
  }

  /**
   * Takes on a state that was decided elsewhere: by the user, a snapshot or another process.
   * The actor `'store'` serves for any change that must not be sent on to the store or to the keys.
   */
  follow(portable: PortableState, actor: 'user' | 'store' = 'store'): void {
    if (portable.state === 'closed') return this.close(actor);
    if (portable.state !== 'open') return this.enter({ name: 'isolated' }, actor);
    const { period, openings: count, remaining } = portable;
    // A portable state lacks what only this process knows, such as the error, so the present opening supplies that.
    const present = 'opening' in this.state ? this.state.opening : undefined;
    const opening = {
      iterator: present?.iterator,
      cause: present?.cause,
      method: actor === 'store' ? present?.method : undefined,
      period,
      count,
    };
    this.enter({ name: 'open', opening, until: now() + remaining }, actor);
  }

  /** The state in the form that a store or a snapshot keeps. */
  portable(): PortableState {
    const { state } = this;
    if (!('opening' in state)) return { state: state.name };
    const remaining = state.name === 'open' ? Math.max(0, state.until - now()) : 0;
    return { state: 'open', remaining, period: state.opening.period, openings: state.opening.count };
  }

  /** For a store: passes on to every key what another process did to this circuit by hand. */
  tellKeys(state: PortableState): void {
    this.group.propagate(state, 'elsewhere');
  }

  /** Joins the store, if the settings have a store. Joining may change the state at once. */
  connect(): void {
    this.disconnect();
    this.link = storeIn(this.inForce.store)?.attach(this);
    // A key hears through the unkeyed breaker what other processes do to the whole name.
    if (this.link && this.key !== undefined) this.group.ensureUnkeyed();
    this.link?.join();
  }

  disconnect(): void {
    this.link?.detach();
    this.link = undefined;
  }

  /** Emits an event that is no change of state, such as a refusal. */
  tell(event: CircuitEvent, error: unknown): void {
    if (this.subscriptions) emit([...this.subscriptions], event, this.info(error));
  }

  /** Returns a function that removes the listener. */
  listen(subscription: Subscription): () => void {
    this.subscriptions ??= new Set();
    const { subscriptions } = this;
    subscriptions.add(subscription);
    return () => {
      const wasRemoved = subscriptions.delete(subscription);
      if (wasRemoved && subscriptions.size === 0) this.subscriptions = undefined;
    };
  }

  private probeSucceeded(trial: Trial, call: LogTarget): void {
    trial.successes++;
    if (trial.successes >= this.settings.probes) this.close(call);
    else this.link?.probed();
  }

  private enter(state: State, actor: Actor): void {
    const from = this.state.name;
    const to = state.name;
    // No key can leave isolation while the whole name is isolated.
    const isHeldIsolated = this.key !== undefined && this.group.isolated;
    if (isHeldIsolated && to !== 'isolated') return;
    this.state = state;
    const changesIsolation = (from === 'isolated') !== (to === 'isolated');
    if (to === 'closed') this.unclosed = undefined;
    else if (from === 'closed' || changesIsolation) this.unclosed = { since: wallTime() };
    if (to === 'closed') this.waiting?.outageTimer.reset();
    this.waiting?.wakeAll();
    const byHand = actor === 'user' && to !== 'half-open';
    // Each process goes half-open by its own clock, so the store is not told of that change.
    const isNewsToStore = actor !== 'store' && to !== 'half-open';
    if (isNewsToStore) this.link?.changed(this.portable(), byHand);
    if (from !== to) this.announce(from, actor);
    // The state is read anew, since a listener may have changed the state again.
    if (byHand && this.key === undefined) this.group.propagate(this.portable(), 'here');
  }

  private announce(from: State['name'], actor: Actor): void {
    const { state, group } = this;
    group.stateChanged(this);
    const cause = state.name === 'open' ? state.opening.cause : undefined;
    const change = { ...this.info(cause), from, to: state.name };
    const subscriptions = [...(this.subscriptions ?? [])];
    // A change to the whole name was logged once, and is not logged again for each key.
    const circuitLogs = group.isPropagating ? [] : this.inForce.logs;
    const logs = typeof actor === 'string' ? circuitLogs : [actor, ...circuitLogs];
    announce(change, this.inForce.listeners, subscriptions, logs);
  }

  private info(error: unknown): CircuitInfo {
    const { name: circuit, key } = this;
    return key === undefined ? { circuit, error } : { circuit, key, error };
  }

  private applySettings(): void {
    const before = this.inForce;
    this.shared = this.group.settings.current;
    this.inForce = withOwn(withOwn(this.shared, this.own), this.forced);
    const hasNewTrip = identityOf(before.trip) !== identityOf(this.inForce.trip);
    if (hasNewTrip) this.health.rule = undefined;
    if (before.store !== this.inForce.store) this.connect();
  }
}
