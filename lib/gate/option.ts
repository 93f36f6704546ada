// How a gate travels in an option. Its code comes with its object, so a bundle holds only the gates that are used.
import { hiddenIn, listOf, refuse, type Reader } from '../checks.js';
import type { Gate } from './gate.js';

/** Where an object such as a `Bulkhead` keeps its gate. Global, so that two copies of the package agree. */
export const GATE = Symbol.for('steadycall.gate');

/** A checked option. */
export interface GateOption {
  readonly gate: Gate;
  /** As the user wrote it, for `policyOf`. */
  readonly given: unknown;
}

/** The gate of an option that takes a list. */
export interface ListedGate extends Gate {
  /** The one gate that stands for all of `gates`, which are of this kind. */
  join(gates: readonly Gate[]): Gate;
}

/** The gate in `value`, if it is one of this `name`. */
export function gateIn(value: unknown, name: string): Gate | undefined {
  const gate = hiddenIn(value, GATE) as Gate | undefined;
  return gate?.name === name ? gate : undefined;
}

export function gateReader(name: string, maker: string): Reader<GateOption> {
  return (given, option, where) => ({
    gate: gateIn(given, name) ?? refuse(given, option, where, `make one with ${maker}`),
    given,
  });
}

/** Reads one object or a list of them. An empty list is no gate. */
export function gateListReader(name: string, maker: string): Reader<GateOption | undefined> {
  return (given, option, where) => {
    const gates = listOf(gateReader(name, maker))(given, option, where).map(({ gate }) => gate);
    const gate = gates.length > 1 ? (gates[0] as ListedGate).join(gates) : gates[0];
    return gate && { gate, given: Array.isArray(given) ? Object.freeze([...(given as unknown[])]) : given };
  };
}
