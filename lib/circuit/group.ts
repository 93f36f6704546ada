import { ConfigError } from '../errors.js';
import { KeyMap } from '../gate/key-map.js';
import { WeakList } from '../gate/weak-list.js';
import { describeValue } from '../text.js';
import { Breaker } from './breaker.js';
import { SharedSettings } from './settings.js';

const MAX_NAMES = 100_000;

// Past `maxKeys`, closed circuits go first and isolated ones last.
const RANKS = { closed: 0, open: 1, 'half-open': 1, isolated: 2 };

const unclosed = /* @__PURE__ */ new WeakList<Breaker>();

/** The breakers that share settings and a scope: a plain one, and one for each key. All are made on first use. */
export class CircuitGroup {
  private plain: Breaker | undefined = undefined;
  private keyed: KeyMap<Breaker> | undefined = undefined;

  constructor(public settings: SharedSettings) {}

  breaker(key?: string): Breaker {
    if (key !== undefined) return this.keyed?.get(key) ?? this.addKey(key);
    if (this.plain === undefined) (this.plain = new Breaker(this)).connect();
    return this.plain;
  }

  breakers(): Breaker[] {
    return [...(this.plain ? [this.plain] : []), ...(this.keyed?.values() ?? [])];
  }

  stateChanged(breaker: Breaker): void {
    const { key } = breaker;
    // A call in flight may still report to a breaker that was dropped.
    if (key !== undefined && this.keyed?.peek(key) !== breaker) return;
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
    return breaker;
  }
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
