// The contract between a circuit and a store that shares the circuit's state with other processes.
import { hiddenIn, refuse, type Reader } from '../../checks.js';
import { ConfigError } from '../../errors.js';
import type { CircuitStore } from '../admission/store.js';
import type { LogTarget } from '../../observe/log.js';

export type { CircuitStore };

/** The part of a circuit's state that means the same in another process. Half-open is open with no time remaining. */
export type PortableState =
  | { readonly state: 'closed' | 'isolated' }
  | {
      readonly state: 'open';
      /** Milliseconds until a probe is due. */
      readonly remaining: number;
      /** The length of this open period. */
      readonly period: number;
      /** How many times the circuit has opened since it was last closed. */
      readonly openings: number;
    };

/** One circuit's connection to a store. No method throws or blocks. */
export interface Link {
  /**
   * Makes the circuit and the store agree. Separate from `attach`, since a listener may act on a change, and needs the
   * link.
   */
  join(): void;
  /** This process has opened, closed or isolated the circuit; `manual` is whether the user did so by hand. */
  changed(state: PortableState, manual: boolean): void;
  /**
   * Asks to run one probe, for a call that has `remaining` ms left. The answer is one of:
   * - `true`: the probe may run, and has used up a lease;
   * - a number: refused, and worth asking again after that many ms;
   * - a promise: ask again when it resolves. The promise never rejects.
   */
  lease(remaining: number): true | number | Promise<void>;
  /** A probe that held a lease has ended with nothing to report, as when the call is cancelled. */
  returnLease(): void;
  /** A probe has succeeded, but this process has not yet seen enough successes to close the circuit. */
  probed(): void;
  /** An attempt has failed. `successes` is the circuit's total so far. */
  failed(successes: number): void;
  /**
   * For a keyed circuit: the whole name was closed by hand, `here` or in another process. The link sets the key's
   * state.
   */
  nameClosed(here: boolean): void;
  detach(): void;
}

/** What a store may know of a circuit. */
export interface StoredCircuit {
  readonly name: string;
  readonly key?: string | undefined;
  readonly settings: { readonly probes: number; readonly trip: unknown; readonly logs: readonly LogTarget[] };
  portable(): PortableState;
  /** Takes on what the other processes have decided. */
  follow(state: PortableState): void;
  /** For an unkeyed circuit: passes on to every key what another process did to the whole name by hand. */
  tellKeys(state: PortableState): void;
}

export interface Store {
  attach(circuit: StoredCircuit): Link;
}

/** Where the user's `CircuitStore` keeps its `Store`. Global, so that two copies of the package agree. */
export const STORE = Symbol.for('steadycall.store');

export const readStore: Reader<CircuitStore> = (value, option, where) => {
  if (!storeIn(value)) refuse(value, option, where, 'make one with redisStore(client)');
  return value as CircuitStore;
};

export function storeIn(given: unknown): Store | undefined {
  return hiddenIn(given, STORE) as Store | undefined;
}

export function refuseUnnamedStore(where: string): never {
  throw new ConfigError(`${where}: store needs a name, by which other processes know the circuit; add name.`);
}
