// The one rule for the settings of a circuit that has several users. Each setting comes from the strongest
// level that gives it. Among instances the latest `configure` wins, and on any other level all must agree.
import type { AnyFunction } from '../checks.js';
import { ConfigError } from '../errors.js';
import type { LogTarget } from '../observe/log.js';
import { revision } from '../revision.js';
import { BUILT_IN_MECHANICS, type CircuitValues, type Matchers, type Mechanics } from './options.js';
import { identityOf } from './rule.js';

/**
 * Strongest first: `@CircuitMethod` and `getCircuit`; `configure(instance)`; the defaults of a class that names
 * the circuit; a preset in `@Retriable`; the defaults of any other class; `configure(policy)`.
 */
const LEVELS = ['method', 'instance', 'naming class', 'preset', 'class', 'process'] as const;

export const MECHANICS = ['trip', 'resetAfter', 'probes', 'maxKeys', 'store'] as const;

/** What one user asks of a circuit. */
export interface Declaration {
  readonly where: string;
  readonly values?: { readonly [Level in (typeof LEVELS)[number]]?: CircuitValues };
  /** For calls that bring no matchers of their own, as through `run()`. */
  readonly matchers?: Matchers;
  readonly listeners?: readonly AnyFunction[];
  readonly log?: LogTarget;
}

/** What the declarations come to. */
export interface CircuitSettings extends Mechanics, Matchers {
  readonly listeners: readonly AnyFunction[];
  readonly logs: readonly LogTarget[];
}

// Users need not agree on the others.
const IDENTITIES: { [K in keyof Mechanics]?: (value: Mechanics[K]) => unknown } = {
  trip: identityOf,
  resetAfter: (schedule) => schedule.identity,
  probes: (probes) => probes,
};

function choose<K extends keyof Mechanics>(circuit: string, key: K, all: Declaration[]): Mechanics[K] {
  const givenAt = (...levels: (typeof LEVELS)[number][]) =>
    all.flatMap(({ where, values }) => {
      const value = levels.map((level) => values?.[level]?.[key]).find((one) => one !== undefined);
      return value === undefined ? [] : { where, value: value as Mechanics[K] };
    });
  const level = LEVELS.find((one) => givenAt(one).length > 0);
  if (level === undefined) return BUILT_IN_MECHANICS[key];
  // To name a circuit is to speak for it, so such a class may not be overruled in silence.
  const given =
    level === 'method' && givenAt('instance').length === 0 ? givenAt(level, 'naming class') : givenAt(level);
  const latest = given.at(-1) as (typeof given)[number];
  const identity = level === 'instance' ? undefined : IDENTITIES[key];
  const rival = identity && given.find(({ value }) => identity(value) !== identity(latest.value));
  if (!rival) return latest.value;
  throw new ConfigError(
    `${latest.where}: circuit '${circuit}' already has a different ${key} from ${rival.where}; ` +
      `set ${key} in one place, or give each its own circuit.`,
  );
}

/** Gives a user's declarations as they are now: a later `configure` or `definePolicy` may change them. */
type Source = () => Declaration[];

/** Users that a program may make without end, such as a client that is decorated for each request. */
export const shortLived = new WeakSet();

const MAX_SHORT_LIVED = 100;

export class SharedSettings {
  /** By user, the latest last. */
  private sources = new Map<unknown, Source>();
  private settings: CircuitSettings = { ...BUILT_IN_MECHANICS, listeners: [], logs: [] };
  private revision = revision;

  constructor(readonly name: string) {}

  get current(): CircuitSettings {
    if (this.revision !== revision) this.refresh();
    return this.settings;
  }

  /** Adds or replaces the declarations of `user`. After a conflict, all is as it was. */
  declare(user: unknown, source: Source): this {
    const sources = new Map(this.sources);
    sources.delete(user);
    const brief = [...sources.keys()].filter((one) => shortLived.has(one as object));
    for (const oldest of brief.slice(0, -MAX_SHORT_LIVED)) sources.delete(oldest);
    this.settings = this.combine([...sources.set(user, source).values()]);
    [this.sources, this.revision] = [sources, revision];
    return this;
  }

  /** For settings that never change: those of `getCircuit`, `new Circuit` or a decorator that names the circuit. */
  declareFixed(values: CircuitValues, where: string): void {
    const given = MECHANICS.filter((key) => values[key]);
    if (given.length > 0)
      this.combine([...this.sources.values(), () => [{ where, values: { method: values } }]]);
    for (const key of given) this.declare(key, () => [{ where, values: { method: { [key]: values[key] } } }]);
  }

  refresh(): void {
    this.revision = revision;
    try {
      this.settings = this.combine([...this.sources.values()]);
    } catch {
      // The settings stay as they were, and the methods that disagree report it when they are called.
    }
  }

  private combine(sources: Source[]): CircuitSettings {
    const all = sources.flatMap((source) => source());
    return {
      ...all.findLast(({ matchers }) => matchers)?.matchers,
      trip: choose(this.name, 'trip', all),
      resetAfter: choose(this.name, 'resetAfter', all),
      probes: choose(this.name, 'probes', all),
      maxKeys: choose(this.name, 'maxKeys', all),
      store: choose(this.name, 'store', all),
      listeners: [...new Set(all.flatMap(({ listeners }) => listeners ?? []))],
      logs: all.flatMap(({ log }) => log ?? []),
    };
  }
}

/** Adds what `Circuit.configure()` was given to what it was given before. */
export function addOwn(earlier: CircuitValues | undefined, values: CircuitValues): CircuitValues {
  const kept = 'onStateChange' in values && !values.onStateChange ? [] : (earlier?.onStateChange ?? []);
  return { ...earlier, ...values, onStateChange: [...new Set([...kept, ...(values.onStateChange ?? [])])] };
}

/** What `Circuit.configure()` was given lies over every level. */
export function withOwn(shared: CircuitSettings, own: CircuitValues | undefined): CircuitSettings {
  if (own === undefined) return shared;
  return { ...shared, ...own, listeners: [...new Set([...shared.listeners, ...(own.onStateChange ?? [])])] };
}
