import { refuse } from '../checks.js';
import { ConfigError } from '../errors.js';
import { KeyMap } from '../gate/key-map.js';
import { WeakList } from '../gate/weak-list.js';
import { describeValue } from '../text.js';
import { now } from '../time/clock.js';
import { Breaker } from './breaker.js';
import { SharedSettings } from './settings.js';
import type { State } from './state.js';
import type { PortableState } from './store.js';

const MAX_NAMES = 100_000;

// Past `maxKeys`, closed circuits go first and isolated ones last.
const RANKS = { closed: 0, open: 1, 'half-open': 1, isolated: 2 };

const unclosed = /* @__PURE__ */ new WeakList<Breaker>();

/**
 * The breakers that share settings and a scope: a plain one, and one for each key. All are made on first use.
 * The plain one stands for the name: what is done to it by hand reaches every key.
 */
export class CircuitGroup {
  following = false;
  private plain: Breaker | undefined = undefined;
  /** False while the plain one is there only to hear from a store. */
  private plainIsUsed = false;
  /** Its state when it last told the keys. */
  private told: State | undefined = undefined;
  private keyed: KeyMap<Breaker> | undefined = undefined;

  constructor(public settings: SharedSettings) {}

  get isolated(): boolean {
    return this.plain?.state.name === 'isolated';
  }

  breaker(key?: string): Breaker {
    if (key !== undefined) return this.keyed?.get(key) ?? this.addKey(key);
    this.plainIsUsed = true;
    return this.plain ?? this.watchName();
  }

  breakers(): Breaker[] {
    const { plain, plainIsUsed } = this;
    return [...(plain && (plainIsUsed || this.holdsKeys()) ? [plain] : []), ...(this.keyed?.values() ?? [])];
  }

  watchName(): Breaker {
    if (this.plain === undefined) (this.plain = new Breaker(this)).connect();
    return this.plain.refresh();
  }

  tellKeys(state: PortableState, here: boolean): void {
    const lifted = this.told?.name === 'isolated' && state.state !== 'isolated';
    this.told = this.plain?.state;
    for (const breaker of this.keyed?.values() ?? []) {
      if (lifted && state.state === 'open') this.tellKey(breaker, { state: 'closed' }, here);
      this.tellKey(breaker, state, here);
    }
  }

  stateChanged(breaker: Breaker): void {
    const { key } = breaker;
    // A call in flight may still report to a breaker that was dropped.
    if (key === undefined ? !this.plainIsUsed : this.keyed?.peek(key) !== breaker) return;
    if (key !== undefined) this.keyed?.get(key);
    if (breaker.state.name === 'closed') unclosed.delete(breaker);
    else unclosed.add(breaker);
  }

  private addKey(key: string): Breaker {
    const breaker = new Breaker(this, key);
    this.keyed ??= new KeyMap(({ state }) => RANKS[state.name]);
    this.keyed.set(key, breaker, this.settings.current.maxKeys, (dropped) => {
      dropped.disconnect();
      unclosed.delete(dropped);
    });
    breaker.connect();
    if (this.plain && this.holdsKeys()) this.tellKey(breaker, this.plain.portable(), false);
    return breaker;
  }

  /** Whether the name is isolated, or was opened by hand and is still open. */
  private holdsKeys(): boolean {
    const state = this.plain?.state;
    return this.isolated || (state === this.told && state?.name === 'open' && state.until > now());
  }

  private tellKey(breaker: Breaker, state: PortableState, here: boolean): void {
    this.following = true;
    if (state.state === 'closed' && breaker.link) breaker.link.nameClosed(here);
    else if (state.state !== 'open' || breaker.state.name !== 'isolated') breaker.follow(state);
    this.following = false;
  }
}

/** The breaker for what a user's `key` function gave. */
export function keyedBreaker(group: CircuitGroup, key: unknown, where?: string): Breaker {
  if (typeof key === 'string') return group.breaker(key);
  return refuse(key, 'the result of key', where ?? `circuit ${group.settings.name}`, 'return a string');
}

const named = new Map<string, CircuitGroup>();

export function namedGroup(name: string): CircuitGroup {
  let group = named.get(name);
  if (group === undefined) {
    if (named.size >= MAX_NAMES) {
      throw new ConfigError(
        `Circuit ${describeValue(name)}: there are already ${MAX_NAMES} named circuits; use key for one per host or tenant.`,
      );
    }
    named.set(name, (group = new CircuitGroup(new SharedSettings(name))));
  }
  return group;
}

export function namedBreakers(): Breaker[] {
  return [...named.values()].flatMap((group) => group.breakers());
}

export function unclosedBreakers(): Breaker[] {
  // The named ones are there even where the runtime has no weak references.
  return [...new Set([...unclosed.values(), ...namedBreakers()])].filter(
    ({ state }) => state.name !== 'closed',
  );
}
