import type { AnyFunction } from '../checks.js';
import { ConfigError } from '../errors.js';
import type { LogTarget } from '../observe/log.js';
import { BUILT_IN_MECHANICS, type CircuitValues, type Judge, type Mechanics } from './options.js';
import { identityOf } from './rule.js';

/** What one user of a circuit asks of it. */
export interface Claim {
  readonly where: string;
  /** Strongest first: what was set for this very circuit, what its class set, and what the process set. */
  readonly tiers: readonly CircuitValues[];
  /** How the class judges calls that bring no matchers of their own, as through `run()`. */
  readonly judge?: Judge;
  readonly listeners?: readonly AnyFunction[];
  readonly log?: LogTarget;
}

/** The settings that the claims on a circuit come to. */
export interface Blueprint extends Mechanics, Judge {
  readonly listeners: readonly AnyFunction[];
  readonly logs: readonly LogTarget[];
}

// Users must agree on these. For the rest, the latest word stands.
const IDENTITIES: { [K in keyof Mechanics]?: (value: Mechanics[K]) => unknown } = {
  trip: identityOf,
  resetAfter: (schedule) => schedule.identity,
  probes: (probes) => probes,
};

function agree<K extends keyof Mechanics>(circuit: string, key: K, claims: Claim[]): Mechanics[K] {
  for (const tier of [0, 1, 2]) {
    const setters = claims.filter(({ tiers }) => tiers[tier]?.[key] !== undefined);
    const valueOf = ({ tiers }: Claim) => tiers[tier]?.[key] as Mechanics[K];
    const latest = setters.at(-1);
    if (latest === undefined) continue;
    const identity = IDENTITIES[key];
    const rival = identity && setters.find((claim) => identity(valueOf(claim)) !== identity(valueOf(latest)));
    if (!rival) return valueOf(latest);
    throw new ConfigError(
      `${latest.where}: circuit '${circuit}' already has a different ${key} from ${rival.where}; ` +
        `set ${key} in one place, or give each its own circuit.`,
    );
  }
  return BUILT_IN_MECHANICS[key];
}

/** Reconciles the settings of everything that shares a circuit. */
export class Design {
  blueprint: Blueprint = { ...BUILT_IN_MECHANICS, listeners: [], logs: [] };
  // Functions, since a later `configure` or `definePolicy` changes what a user asks for.
  private users = new Map<unknown, () => Claim[]>();

  constructor(readonly name: string) {}

  /** Adds or replaces the claims of `user`. After a conflict, the design is as it was. */
  join(user: unknown, claimsOfUser: () => Claim[]): this {
    const users = new Map(this.users);
    users.delete(user);
    users.set(user, claimsOfUser);
    const claims = [...users.values()].flatMap((claimsOf) => claimsOf());
    this.blueprint = {
      ...claims.findLast((claim) => claim.judge)?.judge,
      trip: agree(this.name, 'trip', claims),
      resetAfter: agree(this.name, 'resetAfter', claims),
      probes: agree(this.name, 'probes', claims),
      maxKeys: agree(this.name, 'maxKeys', claims),
      store: agree(this.name, 'store', claims),
      listeners: [...new Set(claims.flatMap((claim) => claim.listeners ?? []))],
      logs: claims.flatMap((claim) => claim.log ?? []),
    };
    this.users = users;
    return this;
  }

  /** Fixed settings, from `getCircuit`, `new Circuit` or a decorator that names the circuit. */
  declare(values: CircuitValues, where: string): void {
    const given = (['trip', 'resetAfter', 'probes', 'maxKeys', 'store'] as const).filter(
      (key) => values[key],
    );
    const claims = [...this.users.values()].flatMap((claimsOf) => claimsOf());
    for (const key of given) agree(this.name, key, [...claims, { where, tiers: [values] }]);
    for (const key of given) this.join(key, () => [{ where, tiers: [{ [key]: values[key] }] }]);
  }
}
