import { refuse } from '../../checks.js';
import { ConfigError } from '../../errors.js';
import { KeyMap } from '../../util/key-map.js';
import { WeakList } from '../../util/weak-list.js';
import { describeValue } from '../../text.js';
import { now } from '../../time/clock.js';
import { Breaker, type Origin } from './breaker.js';
import { SharedSettings } from './settings.js';
import type { State } from './state.js';
import type { PortableState } from './store.js';

const MAX_NAMES = 100_000;

// Past `maxKeys`, closed circuits are evicted first and isolated circuits last.
const EVICTION_RANKS = { closed: 0, open: 1, 'half-open': 1, isolated: 2 };

/** Every breaker that is not closed, for `openCircuits()`. */
const unclosed = /* @__PURE__ */ new WeakList<Breaker>();

function releaseEvicted(breaker: Breaker): void {
  breaker.disconnect();
  unclosed.delete(breaker);
}

/**
 * The breakers that share settings and a scope: one without a key, and one for each key. Each is made on first use.
 * The unkeyed breaker stands for the whole name, so opening, closing or isolating it by hand reaches every key.
 */
export class CircuitGroup {
  /** True while a key is being given the unkeyed breaker's state. */
  isPropagating = false;
  private unkeyed: Breaker | undefined = undefined;
  /** False while the unkeyed breaker exists only to hear from a store. */
  private isUnkeyedUsed = false;
  /** The unkeyed breaker's state when the keys were last told of a change. */
  private propagated: State | undefined = undefined;
  private keyed: KeyMap<Breaker> | undefined = undefined;

  constructor(public settings: SharedSettings) {}

  /** Whether the whole name is isolated, which keeps every key isolated too. */
  get isolated(): boolean {
    return this.unkeyed?.state.name === 'isolated';
  }

  breaker(key?: string): Breaker {
    if (key !== undefined) return this.keyed?.get(key) ?? this.addKey(key);
    this.isUnkeyedUsed = true;
    return this.unkeyed ?? this.ensureUnkeyed();
  }

  /** The breakers to show to the user. */
  breakers(): Breaker[] {
    const { unkeyed } = this;
    const keyed = this.keyed?.values() ?? [];
    const showsUnkeyed = unkeyed && (this.isUnkeyedUsed || this.blocksKeys());
    return showsUnkeyed ? [unkeyed, ...keyed] : keyed;
  }

  /** Makes the unkeyed breaker if need be, without counting that as a use. */
  ensureUnkeyed(): Breaker {
    if (this.unkeyed === undefined) {
      this.unkeyed = new Breaker(this);
      this.unkeyed.connect();
    }
    return this.unkeyed.refresh();
  }

  /** Gives every key the `state` that the unkeyed breaker was put in by hand. */
  propagate(state: PortableState, origin: Origin): void {
    // An isolated key ignores being opened, so a name that goes from isolated to open closes each key first.
    const mustCloseFirst = this.propagated?.name === 'isolated' && state.state === 'open';
    this.propagated = this.unkeyed?.state;
    for (const breaker of this.keyed?.values() ?? []) {
      if (mustCloseFirst) this.propagateTo(breaker, { state: 'closed' }, origin);
      this.propagateTo(breaker, state, origin);
    }
  }

  /**
   * Evicts a key ahead of `maxKeys`, and says whether the key is gone. A breaker stays if it refuses every call now, or
   * if the user has given it settings or listeners.
   */
  forget(key: string): boolean {
    const breaker = this.keyed?.peek(key);
    if (breaker === undefined) return true;
    const { state } = breaker;
    const refusesCalls = state.name === 'isolated' || (state.name === 'open' && state.until > now());
    if (refusesCalls || breaker.own || breaker.subscriptions) return false;
    this.keyed?.delete(key);
    releaseEvicted(breaker);
    return true;
  }

  stateChanged(breaker: Breaker): void {
    const { key } = breaker;
    // A call in flight may still report to a breaker that was evicted.
    const isListed = key === undefined ? this.isUnkeyedUsed : this.keyed?.peek(key) === breaker;
    if (!isListed) return;
    // Getting a key updates its rank for eviction.
    if (key !== undefined) this.keyed?.get(key);
    if (breaker.state.name === 'closed') unclosed.delete(breaker);
    else unclosed.add(breaker);
  }

  private addKey(key: string): Breaker {
    const breaker = new Breaker(this, key);
    this.keyed ??= new KeyMap(({ state }) => EVICTION_RANKS[state.name]);
    this.keyed.set(key, breaker, this.settings.current.maxKeys, releaseEvicted);
    breaker.connect();
    // As if from elsewhere, since the user has done nothing to this key that a store should record.
    if (this.unkeyed && this.blocksKeys()) this.propagateTo(breaker, this.unkeyed.portable(), 'elsewhere');
    return breaker;
  }

  /**
   * Whether the whole name is isolated, or was opened by hand and is still open. A new key then starts in that state.
   */
  private blocksKeys(): boolean {
    if (this.isolated) return true;
    const state = this.unkeyed?.state;
    const wasOpenedByHand = state?.name === 'open' && state === this.propagated;
    return wasOpenedByHand && state.until > now();
  }

  private propagateTo(breaker: Breaker, state: PortableState, origin: Origin): void {
    const staysIsolated = state.state === 'open' && breaker.state.name === 'isolated';
    this.isPropagating = true;
    if (state.state === 'closed' && breaker.link) breaker.link.nameClosed(origin === 'here');
    else if (!staysIsolated) breaker.follow(state);
    this.isPropagating = false;
  }
}

/** The breaker for `key`, which a user's `key` function returned and which is not checked yet. */
export function keyedBreaker(group: CircuitGroup, key: unknown, where?: string): Breaker {
  if (typeof key === 'string') return group.breaker(key);
  return refuse(key, 'the result of key', where ?? `circuit ${group.settings.name}`, 'return a string');
}

const groupsByName = new Map<string, CircuitGroup>();

/** The process's one group of this name, made on first use. */
export function namedGroup(name: string): CircuitGroup {
  const existing = groupsByName.get(name);
  if (existing) return existing;
  if (groupsByName.size >= MAX_NAMES) {
    throw new ConfigError(
      `Circuit ${describeValue(name)}: there are already ${MAX_NAMES} named circuits; use key for one per host or tenant.`,
    );
  }
  const group = new CircuitGroup(new SharedSettings(name));
  groupsByName.set(name, group);
  return group;
}

export function isNamedGroup(name: string, group: object): boolean {
  return groupsByName.get(name) === group;
}

export function namedBreakers(): Breaker[] {
  return [...groupsByName.values()].flatMap((group) => group.breakers());
}

export function unclosedBreakers(): Breaker[] {
  // `unclosed` stays empty on a runtime without weak references, where the named breakers can still be listed.
  const candidates = new Set([...unclosed.values(), ...namedBreakers()]);
  return [...candidates].filter(({ state }) => state.name !== 'closed');
}
