// The one rule for the settings of a circuit that has several users, such as methods and classes. Each setting comes
// from the strongest level that gives the setting. Among instances the latest `configure` wins. On any other level, all
// users must agree.
import type { AnyFunction } from '../../checks.js';
import { ConfigError } from '../../errors.js';
import type { LogTarget } from '../../observe/log.js';
import { revision } from '../../revision.js';
import { BUILT_IN_MECHANICS, type CircuitValues, type Matchers, type Mechanics } from './options.js';
import { identityOf } from './rule.js';

/**
 * Strongest first: `@CircuitMethod` and `getCircuit`; `configure(instance)`; the defaults of a class that names
 * the circuit; a preset in `@Retriable`; the defaults of any other class; `configure(policy)`.
 */
export const LEVELS = ['method', 'instance', 'naming class', 'preset', 'class', 'process'] as const;

type Level = (typeof LEVELS)[number];

export const MECHANICS = ['trip', 'resetAfter', 'probes', 'maxKeys', 'store'] as const;

/** What one user asks of a circuit. */
export interface Declaration {
  /** Names the user in the error about a conflict. */
  readonly where: string;
  readonly values?: { readonly [L in Level]?: CircuitValues };
  /** For calls that bring no matchers of their own, as through `run()`. */
  readonly matchers?: Matchers;
  readonly listeners?: readonly AnyFunction[];
  readonly logs?: readonly LogTarget[];
}

/** The settings that result from all of a circuit's declarations. */
export interface CircuitSettings extends Mechanics, Matchers {
  readonly listeners: readonly AnyFunction[];
  readonly logs: readonly LogTarget[];
}

/** How to compare the settings on which users must agree. Users may differ on `maxKeys` and `store`. */
const IDENTITIES: { [K in keyof Mechanics]?: (value: Mechanics[K]) => unknown } = {
  trip: identityOf,
  resetAfter: (schedule) => schedule.identity,
  probes: (probes) => probes,
};

/** The value that each declaration gives for `key`, at the first of `levels` where the declaration gives any. */
function givenAt<K extends keyof Mechanics>(declarations: Declaration[], key: K, ...levels: Level[]) {
  return declarations.flatMap(({ where, values }) => {
    const candidates = levels.map((level) => values?.[level]?.[key]);
    const value = candidates.find((candidate) => candidate !== undefined);
    return value === undefined ? [] : { where, value: value as Mechanics[K] };
  });
}

/** Settles one setting, or throws if the users at the deciding level disagree. */
function choose<K extends keyof Mechanics>(
  circuit: string,
  key: K,
  declarations: Declaration[],
): Mechanics[K] {
  const isGivenAt = (level: Level) => givenAt(declarations, key, level).length > 0;
  const level = LEVELS.find(isGivenAt);
  if (level === undefined) return BUILT_IN_MECHANICS[key];

  // A class that names a circuit expects its settings to hold, so a method that overrules them is a conflict. Once
  // `configure(instance)` has overruled the class, the class's value no longer matters.
  const includesNamingClass = level === 'method' && !isGivenAt('instance');
  const levels: Level[] = includesNamingClass ? [level, 'naming class'] : [level];
  const given = givenAt(declarations, key, ...levels);
  const latest = given.at(-1) as (typeof given)[number];
  const identity = IDENTITIES[key];
  const mustAgree = identity !== undefined && level !== 'instance';
  if (!mustAgree) return latest.value;

  const conflicting = given.find(({ value }) => identity(value) !== identity(latest.value));
  if (conflicting === undefined) return latest.value;
  throw new ConfigError(
    `${latest.where}: circuit '${circuit}' already has a different ${key} from ${conflicting.where}; ` +
      `set ${key} in one place, or give each its own circuit.`,
  );
}

/** Returns a user's present declarations. A function, since a later `configure` or `definePolicy` may change them. */
type Source = () => Declaration[];

/**
 * Users that a program may make without end, such as a client that is decorated for each request.
 * A circuit keeps the declarations of only the latest `MAX_SHORT_LIVED` of these.
 */
export const shortLived = new WeakSet();

const MAX_SHORT_LIVED = 100;

/** Collects the declarations of a circuit's users, and keeps the resulting settings up to date. */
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

  /** Whether any method, policy or `getCircuit` has asked something of the circuit. */
  get hasUsers(): boolean {
    return this.sources.size > 0;
  }

  isDeclaredBy(user: unknown): boolean {
    return this.sources.has(user);
  }

  /** Whether the circuit has methods, and each brings a `matcher` of its own, which the circuit's does not replace. */
  allMethodsHave(matcher: string): boolean {
    const declarations = [...this.sources.values()].flatMap((source) => source());
    const ofMethods = declarations.filter(({ values }) => values?.preset);
    const hasMatcher = ({ values = {} }: Declaration) =>
      Object.values<object | undefined>(values).some((own) => own !== undefined && matcher in own);
    return ofMethods.length > 0 && ofMethods.every(hasMatcher);
  }

  /** Adds or replaces the declarations of `user`. A conflict throws, and changes nothing. */
  declare(user: unknown, source: Source): this {
    const sources = new Map(this.sources);
    // Deleting first puts the user last, as the latest.
    sources.delete(user);
    const shortLivedUsers = [...sources.keys()].filter((other) => shortLived.has(other as object));
    for (const oldUser of shortLivedUsers.slice(0, -MAX_SHORT_LIVED)) sources.delete(oldUser);
    sources.set(user, source);

    this.settings = this.combine([...sources.values()]);
    this.sources = sources;
    this.revision = revision;
    return this;
  }

  /** For settings that never change: those of `getCircuit`, `new Circuit` or a decorator that names the circuit. */
  declareFixed(values: CircuitValues, where: string): void {
    const givenKeys = MECHANICS.filter((key) => values[key]);
    if (givenKeys.length === 0) return;
    const sourceOf = (fixed: CircuitValues) => () => [{ where, values: { method: fixed } }];
    // A dry run, so that a conflict throws before any of the values has been declared.
    this.combine([...this.sources.values(), sourceOf(values)]);
    // Each key is its own user, so that calling `getCircuit` again and again does not pile up declarations.
    for (const key of givenKeys) this.declare(key, sourceOf({ [key]: values[key] }));
  }

  /** Asks every source again. */
  refresh(): void {
    this.revision = revision;
    try {
      this.settings = this.combine([...this.sources.values()]);
    } catch {
      // The settings stay as they were. The methods that disagree report the conflict when they are called.
    }
  }

  private combine(sources: Source[]): CircuitSettings {
    const declarations = sources.flatMap((source) => source());
    const latestMatchers = declarations.findLast(({ matchers }) => matchers)?.matchers;
    const listeners = declarations.flatMap((declaration) => declaration.listeners ?? []);
    return {
      ...latestMatchers,
      trip: choose(this.name, 'trip', declarations),
      resetAfter: choose(this.name, 'resetAfter', declarations),
      probes: choose(this.name, 'probes', declarations),
      maxKeys: choose(this.name, 'maxKeys', declarations),
      store: choose(this.name, 'store', declarations),
      listeners: withoutRepeats(listeners),
      logs: declarations.flatMap(({ logs }) => logs ?? []),
    };
  }
}

const withoutRepeats = <T>(items: T[]) => [...new Set(items)];

/** Merges the `values` of a `Circuit.configure()` call into those of `earlier` calls. */
export function addOwn(earlier: CircuitValues | undefined, values: CircuitValues): CircuitValues {
  // Listeners add up, unless the user gave `onStateChange: null`, which leaves the key with no value.
  const dropsEarlier = 'onStateChange' in values && !values.onStateChange;
  const kept = dropsEarlier ? [] : (earlier?.onStateChange ?? []);
  const added = values.onStateChange ?? [];
  return { ...earlier, ...values, onStateChange: withoutRepeats([...kept, ...added]) };
}

/** Lays `own`, which is what `Circuit.configure()` was given, over the settings of every level. */
export function withOwn(shared: CircuitSettings, own: CircuitValues | undefined): CircuitSettings {
  if (own === undefined) return shared;
  const ownListeners = own.onStateChange ?? [];
  return { ...shared, ...own, listeners: withoutRepeats([...shared.listeners, ...ownListeners]) };
}
