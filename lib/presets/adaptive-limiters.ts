// Finds the limiter of a call's method. Limiters live with the circuit that their calls run through.
import type { AdaptiveCall } from '../gates/adaptive/adaptive-call.js';
import { Limiter } from '../gates/adaptive/limiter.js';
import { seams } from '../gates/admission/seams.js';
import type { Breaker } from '../gates/circuit/breaker.js';
import type { CircuitGate } from '../gates/circuit/gate.js';
import type { Settings } from '../policy/settings.js';
import { CircuitDependency } from './adaptive-circuit.js';
import { warnIfShortLived } from './short-lived.js';

// Functions can be given names without end, so past this many the oldest idle one is forgotten.
const MAX_METHODS = 1000;

/** What is known of one circuit's methods, until `reset()`. */
interface Methods {
  readonly resets: number;
  readonly dependency: CircuitDependency;
  readonly limiters: Map<string, Limiter>;
}

const methodsByBreaker = new WeakMap<Breaker, Methods>();

/** An adaptive limit always has a circuit ahead of it. */
export function circuitOf(call: AdaptiveCall): CircuitGate {
  return call.circuit as CircuitGate;
}

export function hasLimiter(breaker: Breaker): boolean {
  return methodsByBreaker.has(breaker);
}

export function limiterOf(call: AdaptiveCall): Limiter {
  const { limiters, dependency } = methodsOf(call);
  // A class that is made anew, as by a mixin, has the same methods. So a method goes by its name, unless it is a route.
  const { methodId, name } = call.plan;
  const method = typeof methodId === 'string' ? methodId : name;
  const known = limiters.get(method);
  if (known !== undefined) return known;

  makeRoomIn(limiters);
  const limiter = new Limiter(dependency);
  limiters.set(method, limiter);
  return limiter;
}

function methodsOf(call: AdaptiveCall): Methods {
  const { breaker } = circuitOf(call);
  const known = methodsByBreaker.get(breaker);
  if (known?.resets === seams.resets) return known;

  if (known === undefined) watchLifeOf(breaker, call);
  const methods = { resets: seams.resets, dependency: new CircuitDependency(breaker), limiters: new Map() };
  methodsByBreaker.set(breaker, methods);
  return methods;
}

function makeRoomIn(limiters: Map<string, Limiter>): void {
  for (const [method, { isIdle }] of limiters) {
    if (limiters.size < MAX_METHODS) return;
    if (isIdle) limiters.delete(method);
  }
}

function watchLifeOf({ group }: Breaker, { plan }: AdaptiveCall): void {
  const { through, circuit } = plan.settings as Settings;
  const isRoute = typeof plan.methodId === 'string';
  if (through || isRoute) return warnIfShortLived(group, 'policy', plan.label);
  // A `scope` says that the user has chosen how long the circuit lives.
  if (circuit.scope) return;
  const className = plan.name.replace(/\..*/s, '');
  warnIfShortLived(group, 'instance', className);
}
