// The seam between a circuit and a store that shares its state with other processes.
import { hiddenIn, refuse, type Reader } from '../checks.js';
import { ConfigError } from '../errors.js';
import type { CircuitStore } from '../gate/store.js';
import type { LogTarget } from '../observe/log.js';

export type { CircuitStore };

/** The part of a circuit's state that means the same elsewhere. Half-open is open with no time remaining. */
export type PortableState =
  | { readonly state: 'closed' | 'isolated' }
  | {
      readonly state: 'open';
      /** Milliseconds until a probe is due. */
      readonly remaining: number;
      /** The length of this open period. */
      readonly period: number;
      /** How many times it has opened since it was last closed. */
      readonly openings: number;
    };

/** One circuit's tie to a store. No method throws or blocks. */
export interface Link {
  /** Brings the circuit and the store into line. Apart from `attach`, since a listener may act on the change. */
  join(): void;
  /** This process has opened, closed or isolated the circuit; `manual` if a user asked for it. */
  changed(state: PortableState, manual: boolean): void;
  /**
   * Asks to run one probe: `true` uses up a lease; a number refuses, with the ms until it is worth
   * asking again; a promise, which never rejects, says when to ask again. The call has `remaining` ms left.
   */
  lease(remaining: number): true | number | Promise<void>;
  /** A probe that held a lease has ended with nothing to report, as when it is cancelled. */
  returnLease(): void;
  /** A probe has succeeded, though not yet enough of them in this process to close the circuit. */
  probed(): void;
  /** An attempt has failed, after so many `successes` in all. */
  failed(successes: number): void;
  /** For a key: its name has been closed by hand, `here` or in another process. The link sets the key's state. */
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
  /** For a name: passes on to its keys what was done to it by hand in another process. */
  tellKeys(state: PortableState): void;
}

export interface Store {
  attach(circuit: StoredCircuit): Link;
}

export const STORE = Symbol.for('steadycall.store');

export const readStore: Reader<CircuitStore> = (value, option, where) =>
  storeIn(value) ? (value as CircuitStore) : refuse(value, option, where, 'make one with redisStore(client)');

export function storeIn(given: unknown): Store | undefined {
  return hiddenIn(given, STORE) as Store | undefined;
}

export function refuseUnnamedStore(where: string): never {
  throw new ConfigError(`${where}: store needs a name, by which other processes know the circuit; add name.`);
}
