// The dependencies that `health()` knows of, by the names that it lists them under.
import type { Breaker } from '../../../gates/circuit/breaker.js';
import { isNamedGroup } from '../../../gates/circuit/group.js';
import { classPartOf } from '../../../policy/call-names.js';
import type { Plan } from '../../../policy/plan.js';
import { KeyMap } from '../../../util/key-map.js';
import { MethodHealth, type Siblings } from './method-health.js';

// Past these bounds, those that are well and least recently used are forgotten first.
const MAX_DEPENDENCIES = 1000;
const MAX_METHODS = 200;

export class Dependency implements Siblings {
  succeededAt = -Infinity;
  failedAt = -Infinity;
  readonly methods = new KeyMap<MethodHealth>(({ isWell }) => (isWell ? 0 : 1));

  constructor(readonly name: string) {}

  methodAt(key: string): MethodHealth {
    const known = this.methods.get(key);
    if (known) return known;
    const method = new MethodHealth(this);
    this.methods.set(key, method, MAX_METHODS);
    return method;
  }
}

export const dependencies = new KeyMap<Dependency>(({ failedAt, succeededAt }) =>
  failedAt > succeededAt ? 1 : 0,
);

export function dependencyNamed(name: string): Dependency {
  const known = dependencies.get(name);
  if (known) return known;
  const dependency = new Dependency(name);
  dependencies.set(name, dependency, MAX_DEPENDENCIES);
  return dependency;
}

/** A name that `isolate()` and `forcePolicy()` take: that of the call's circuit, or else its label, host or class. */
export function dependencyNameOf({ name, label }: Plan, breaker: Breaker | undefined): string {
  if (breaker && isNamedGroup(breaker.name, breaker.group)) return breaker.name;
  // All the hosts of a `guardedFetch` have circuits of the same name.
  if (name.startsWith('fetch ')) return label;
  const className = classPartOf(name);
  const isCircuitOfClass = breaker?.name === name || breaker?.name === className;
  if (breaker && isCircuitOfClass) return breaker.name;
  return label === name ? className : label;
}

/** One route or one tenant may be dead while the others work. */
export function methodKeyOf({ methodId, name }: Plan, breaker: Breaker | undefined): string {
  const method = typeof methodId === 'string' ? methodId : name;
  return breaker?.key === undefined ? method : `${method} ${breaker.key}`;
}
