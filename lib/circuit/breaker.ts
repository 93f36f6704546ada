import type { CircuitInfo } from '../observe/events.js';
import type { LogTarget } from '../observe/log.js';
import { now } from '../time/clock.js';
import { announce, tell, type CircuitEvent, type Listening } from './announce.js';
import { Health } from './health.js';
import type { CircuitValues } from './options.js';
import type { Recovery } from './waiting.js';
import { identityOf } from './rule.js';
import { withOwn, type CircuitSettings, type SharedSettings } from './settings.js';
import type { Opening, State } from './state.js';
import { storeIn, type Link, type PortableState } from './store.js';
import { Trial } from './trial.js';

/** What a breaker needs of the group that holds it. */
interface Group {
  readonly settings: SharedSettings;
  /** Whether the name is isolated, which holds every key so. */
  readonly isolated: boolean;
  /** Whether the keys are following their name, whose change has been logged already. */
  readonly following: boolean;
  stateChanged(breaker: Breaker): void;
  tellKeys(state: PortableState, here: boolean): void;
  watchName(): void;
}

/** Who brought a change about: a call, which has a logger of its own, the user, or another process. */
type Agent = LogTarget | 'user' | 'store';

const FIRST_STATE: State = { name: 'closed' };

/** The states of one circuit, and the moves between them. It holds no timer: time is looked at when someone asks. */
export class Breaker {
  readonly health = new Health();
  /** As it was last seen. `advance()` moves it on. */
  state = FIRST_STATE;
  listenings: Set<Listening> | undefined = undefined;
  link: Link | undefined = undefined;
  /** How often it was closed by hand or by a store. */
  closings = 0;
  /** Set once an attempt has had to wait for it. */
  waiting: Recovery | undefined = undefined;
  /** What `Circuit.configure()` was given. */
  own: CircuitValues | undefined = undefined;
  private shared: CircuitSettings;
  private inForce: CircuitSettings;

  constructor(
    readonly group: Group,
    readonly key?: string,
  ) {
    this.shared = this.inForce = group.settings.current;
  }

  get name(): string {
    return this.group.settings.name;
  }

  get settings(): CircuitSettings {
    return this.refresh().inForce;
  }

  /** Takes up any change to the settings. */
  refresh(): this {
    if (this.shared !== this.group.settings.current) this.applySettings();
    return this;
  }

  setOwn(values: CircuitValues): void {
    this.own = values;
    this.applySettings();
  }

  /** The state now: an open circuit is half-open once its period is over. */
  advance(agent: Agent = 'user'): State {
    const { state } = this.refresh();
    // A timer can fire a fraction of a millisecond early, and whoever waited out `retryAfter` must get in.
    if (state.name === 'open' && state.until - now() < 1) {
      const { opening } = state;
      this.enter({ name: 'half-open', opening, trial: new Trial(opening.period, state.until) }, agent);
    }
    return this.state;
  }

  /** Whether it is anything but closed to this method. */
  covers(methodId: unknown): boolean {
    const { state } = this;
    return 'opening' in state ? (state.opening.method ?? methodId) === methodId : state.name !== 'closed';
  }

  /** Milliseconds until the circuit stops being open; 0 if it is not. */
  retryAfter(): number {
    const state = this.advance();
    if (state.name === 'open') return Math.ceil(state.until - now());
    return state.name === 'isolated' ? Infinity : 0;
  }

  /** Counts an attempt that began in `state`, unless that has passed, and opens or closes the circuit if it is time. */
  record(state: State, failed: boolean, agent: LogTarget, error?: unknown): void {
    if (state !== this.state) return;
    this.health.count(failed);
    if (failed) this.link?.failed(this.health.successes);
    if (this.listenings !== undefined) {
      this.tell(failed ? 'failure' : 'success', error);
      if (state !== this.state) return;
    }
    if (state.name !== 'half-open') {
      if (this.health.trips(failed, this.inForce.trip, this)) this.open(agent, error);
    } else if (failed) this.open(agent, error);
    else if (++state.trial.successes >= this.settings.probes) this.close(agent);
    else this.link?.probed();
  }

  open(agent: Agent, cause?: unknown, only?: unknown): void {
    const { state } = this;
    if (state.name === 'isolated') return;
    // Only a failed probe lengthens the period.
    const last: Partial<Opening> = state.name === 'half-open' && agent !== 'user' ? state.opening : {};
    const count = (last.count ?? 0) + 1;
    const cursor = { iterator: last.iterator };
    const failed = { attempt: count, error: cause, result: undefined, previous: last.period };
    const period = this.settings.resetAfter.wait(failed, Infinity, cursor) ?? last.period ?? 0;
    this.enter(
      {
        name: 'open',
        opening: { ...cursor, cause, period, count, method: last.method ?? only },
        until: now() + period,
      },
      agent,
    );
  }

  close(agent: Agent): void {
    this.health.reset();
    if (typeof agent === 'string') this.closings++;
    if (this.state.name !== 'closed') this.enter({ name: 'closed' }, agent);
    // The fleet and the keys may not be closed. The state stays the same object, so attempts under way still count.
    else if (agent === 'user') this.enter(this.state, agent);
  }

  /** Takes on a state that was decided elsewhere: by the user, a snapshot or another process. */
  follow(portable: PortableState, agent: 'user' | 'store' = 'store'): void {
    if (portable.state === 'closed') return this.close(agent);
    if (portable.state !== 'open') return this.enter({ name: 'isolated' }, agent);
    const { period, openings: count, remaining } = portable;
    const known = 'opening' in this.state ? this.state.opening : undefined;
    const opening = {
      iterator: known?.iterator,
      cause: known?.cause,
      method: agent === 'store' ? known?.method : undefined,
      period,
      count,
    };
    this.enter({ name: 'open', opening, until: now() + remaining }, agent);
  }

  portable(): PortableState {
    const { state } = this;
    if (!('opening' in state)) return { state: state.name };
    const remaining = state.name === 'open' ? Math.max(0, state.until - now()) : 0;
    return { state: 'open', remaining, period: state.opening.period, openings: state.opening.count };
  }

  tellKeys(state: PortableState): void {
    this.group.tellKeys(state, false);
  }

  /** Joins the store, if there is one. It may change the state at once. */
  connect(): void {
    this.disconnect();
    this.link = storeIn(this.inForce.store)?.attach(this);
    if (this.link && this.key !== undefined) this.group.watchName();
    this.link?.join();
  }

  disconnect(): void {
    this.link?.detach();
    this.link = undefined;
  }

  tell(event: CircuitEvent, error: unknown): void {
    if (this.listenings) tell([...this.listenings], event, this.info(error));
  }

  /** Returns the listener's remover. */
  listen(listening: Listening): () => void {
    const listenings = (this.listenings ??= new Set());
    listenings.add(listening);
    return () => {
      if (listenings.delete(listening) && listenings.size === 0) this.listenings = undefined;
    };
  }

  private enter(state: State, agent: Agent): void {
    const [from, to] = [this.state.name, state.name];
    if (this.key !== undefined && this.group.isolated && to !== 'isolated') return;
    this.state = state;
    if (to === 'closed') this.waiting?.outageTimer.reset();
    this.waiting?.wakeAll();
    const byHand = agent === 'user' && to !== 'half-open';
    if (agent !== 'store' && to !== 'half-open') this.link?.changed(this.portable(), byHand);
    if (from !== to) this.announce(from, agent);
    // A listener may have changed it again.
    if (byHand && this.key === undefined) this.group.tellKeys(this.portable(), true);
  }

  private announce(from: State['name'], agent: Agent): void {
    const { state, group } = this;
    const to = state.name;
    group.stateChanged(this);
    const { listeners } = this.inForce;
    const logs = group.following ? [] : this.inForce.logs;
    const change = { ...this.info(state.name === 'open' ? state.opening.cause : undefined), from, to };
    announce(
      change,
      listeners,
      [...(this.listenings ?? [])],
      typeof agent === 'string' ? logs : [agent, ...logs],
    );
  }

  private info(error: unknown): CircuitInfo {
    const { name: circuit, key } = this;
    return key === undefined ? { circuit, error } : { circuit, key, error };
  }

  private applySettings(): void {
    const before = this.inForce;
    this.shared = this.group.settings.current;
    this.inForce = withOwn(this.shared, this.own);
    if (identityOf(before.trip) !== identityOf(this.inForce.trip)) this.health.rule = undefined;
    if (before.store !== this.inForce.store) this.connect();
  }
}
