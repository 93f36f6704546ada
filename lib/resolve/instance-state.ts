import { hiddenIn } from '../checks.js';
import type { CircuitGroup } from '../circuit/group.js';
import { prototypeOf } from './classes.js';
import { defaultsOfClass, type Defaults } from './defaults.js';

// A hidden property is found through a Proxy, which a WeakMap or a private field is not.
const STATE = Symbol('steadycall.state');

// For objects that cannot take a property.
let frozenStates: WeakMap<object, InstanceState> | undefined;

/** What we keep for one instance, or for one class's static methods. */
export class InstanceState {
  /** Set once `configure(instance, …)` has been called. */
  defaults: Defaults | undefined = undefined;
  /** The circuit that its methods share. */
  sharedCircuit: CircuitGroup | undefined = undefined;
  /** The circuits of methods that have their own. */
  ownCircuits: Map<object, CircuitGroup> | undefined = undefined;
  /** Stands for its class. */
  prototype: object;
  // Private, so that a Proxy of the state cannot pass for it. Vue would watch every counter behind that.
  readonly #owner: object;

  constructor(owner: object) {
    this.#owner = owner;
    this.prototype = prototypeOf(owner);
  }

  static is(value: unknown): value is InstanceState {
    return typeof value === 'object' && value !== null && #owner in value;
  }

  belongsTo(owner: object): boolean {
    return this.#owner === owner;
  }
}

function read(holder: object | null): unknown {
  try {
    return (holder as { [STATE]?: unknown } | null)?.[STATE];
  } catch {
    return null; // A Proxy may throw on keys that it does not know.
  }
}

export function peekState(owner: object): InstanceState | undefined {
  const seen = read(owner);
  if (seen === undefined) return frozenStates?.get(owner);
  if (InstanceState.is(seen) && seen.belongsTo(owner)) return seen;
  // It is inherited, as from a base class, or `owner` is a Proxy, which may wrap or only forward what it reads.
  const own =
    hiddenIn(owner, STATE) ?? (seen === read(Object.getPrototypeOf(owner) as object) ? undefined : seen);
  return frozenStates?.get(owner) ?? (InstanceState.is(own) ? own : undefined);
}

export function createState(owner: object): InstanceState {
  const state = new InstanceState(owner);
  try {
    // Configurable, or a Proxy that wraps whatever it reads would break an invariant of the language.
    Object.defineProperty(owner, STATE, { value: state, configurable: true });
    if (peekState(owner) === state) return state;
  } catch {
    // It is frozen, or a Proxy that takes no property.
  }
  (frozenStates ??= new WeakMap()).set(owner, state);
  return state;
}

export function classOf(owner: object): object {
  return peekState(owner)?.prototype ?? prototypeOf(owner);
}

export function defaultsOf(owner: object): Defaults {
  return peekState(owner)?.defaults ?? defaultsOfClass(classOf(owner));
}
