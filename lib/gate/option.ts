// How a gate travels in an option. Its code comes with its object, so a bundle holds only the gates that are used.
import { hiddenIn, refuse, type Reader } from '../checks.js';
import type { Gate } from './gate.js';

/** Where an object such as a `Bulkhead` keeps its gate. Global, so that two copies of the package agree. */
export const GATE = Symbol.for('steadycall.gate');

/** A checked option. */
export interface GateOption {
  readonly gate: Gate;
  /** As the user wrote it, for `policyOf`. */
  readonly given: unknown;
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
