// Reads the options that hold a gate, such as `bulkhead`. A gate's code comes with the object that the user passes,
// and is not imported here, so that a bundle holds only the gates that are used.
import { hiddenIn, listOf, refuse, type Reader } from '../../checks.js';
import type { Gate } from './gate.js';

/** Where an object such as a `Bulkhead` keeps its gate. Global, so that two copies of the package agree. */
export const GATE = Symbol.for('steadycall.gate');

/** A checked option. */
export interface GateOption {
  readonly gate: Gate;
  /** The option as the user gave it, for `policyOf`. */
  readonly given: unknown;
}

/** The gate of an option that takes a list. */
export interface ListedGate extends Gate {
  /** Combines `gates`, which are all of this gate's kind, into a single gate. */
  join(gates: readonly Gate[]): Gate;
}

/** The gate that `value` holds, provided that the gate has this `name`. */
export function gateIn(value: unknown, name: string): Gate | undefined {
  const gate = hiddenIn(value, GATE) as Gate | undefined;
  return gate?.name === name ? gate : undefined;
}

/** `maker` is the call that makes such a gate, for the error message. */
export function gateReader(name: string, maker: string): Reader<GateOption> {
  return (given, option, where) => {
    const gate = gateIn(given, name);
    if (gate === undefined) refuse(given, option, where, `make one with ${maker}`);
    return { gate, given };
  };
}

/** Like `gateReader`, for an option that also takes a list. An empty list means no gate. */
export function gateListReader(name: string, maker: string): Reader<GateOption | undefined> {
  return (given, option, where) => {
    const readList = listOf(gateReader(name, maker));
    const gates = readList(given, option, where).map(({ gate }) => gate);
    const first = gates[0] as ListedGate | undefined;
    if (first === undefined) return undefined;
    return {
      gate: gates.length > 1 ? first.join(gates) : first,
      // A copy, since the user may change the list later.
      given: Array.isArray(given) ? Object.freeze([...(given as unknown[])]) : given,
    };
  };
}
