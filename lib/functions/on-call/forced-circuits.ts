// A circuit may be shared, and is found only when a call is made. So forced settings reach a circuit with the first call
// that they cover, and leave that circuit again when they are undone.
import type { Gate } from '../../gates/admission/gate.js';
import type { Breaker } from '../../gates/circuit/breaker.js';
import { CircuitGate } from '../../gates/circuit/gate.js';
import { matchersIn } from '../../gates/circuit/judge.js';
import type { CircuitValues } from '../../gates/circuit/options.js';
import { addOwn } from '../../gates/circuit/settings.js';
import type { Layer } from '../../policy/layer.js';
import { merge } from '../../policy/merge.js';
import { BUILT_IN } from '../../policy/settings.js';
import { revision } from '../../revision.js';
import { WeakList } from '../../util/weak-list.js';

/** What all the users of a circuit share. Its matchers belong to each method. */
const SHARED_SETTINGS = ['trip', 'resetAfter', 'probes', 'onStateChange'];

let forcesMade = 0;

/** One call of `forcePolicy()`. */
export class Force {
  /** Higher for a newer force. */
  readonly number = ++forcesMade;
  /** The circuits that have taken the forced settings. */
  readonly breakers = new WeakList<Breaker>();
  private merged: { readonly revision: number; readonly circuit: CircuitValues } | undefined = undefined;

  constructor(
    readonly name: string,
    readonly layer: Layer,
  ) {}

  /** Merged anew when options change, since the layer may extend a named policy. */
  get circuit(): CircuitValues {
    if (this.merged?.revision !== revision)
      this.merged = { revision, circuit: merge(BUILT_IN, [this.layer]).circuit };
    return this.merged.circuit;
  }
}

/** For each circuit, the forces that have reached it, each with the settings that it had then. */
const forcesByBreaker = new WeakMap<Breaker, Map<Force, CircuitValues>>();

function applyForces(breaker: Breaker, forces: ReadonlyMap<Force, CircuitValues>): void {
  const oldestFirst = [...forces].sort(([a], [b]) => a.number - b.number);
  let values: CircuitValues | undefined;
  for (const [, circuit] of oldestFirst) {
    const shared = Object.entries(circuit).filter(([key]) => SHARED_SETTINGS.includes(key));
    values = addOwn(values, Object.fromEntries(shared));
  }
  breaker.setForced(values);
}

function impose(force: Force, breaker: Breaker): void {
  const forces = forcesByBreaker.get(breaker) ?? new Map<Force, CircuitValues>();
  if (forces.get(force) === force.circuit) return;
  forces.set(force, force.circuit);
  forcesByBreaker.set(breaker, forces);
  force.breakers.add(breaker);
  applyForces(breaker, forces);
}

export function liftFromCircuits(force: Force): void {
  for (const breaker of force.breakers.values()) {
    const forces = forcesByBreaker.get(breaker) as Map<Force, CircuitValues>;
    forces.delete(force);
    applyForces(breaker, forces);
  }
}

/** The gate through which a call under `forces`, the oldest first, uses the circuit behind `gate`. */
export function forcedGate(gate: Gate, forces: readonly Force[]): Gate {
  const { breaker, matchers } = gate as Gate & Pick<CircuitGate, 'breaker' | 'matchers'>;
  let forcedMatchers = matchersIn(matchers);
  for (const force of forces) {
    impose(force, breaker);
    forcedMatchers = { ...forcedMatchers, ...matchersIn(force.circuit) };
  }
  return new CircuitGate(breaker, forcedMatchers);
}
