import { hiddenIn } from '../checks.js';
import type { CircuitGroup } from '../circuit/group.js';
import { prototypeOf } from './classes.js';
import { Defaults, defaultsOfClass } from './defaults.js';

// A hidden property is found through a Proxy, which a WeakMap or a private field is not.
const STATE = Symbol('steadycall.state');

// For objects that cannot take a property.
let frozenStates: WeakMap<object, InstanceState> | undefined;

/** The objects that have been seen to stand for a state's owner. */
let proxies: WeakMap<object, InstanceState> | undefined;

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

  constructor(readonly owner: object) {
    this.prototype = prototypeOf(owner);
  }
}

/** What the hidden property holds. Neither a deep freeze nor Vue, which would watch every counter, gets past it. */
class Handle {
  readonly #state: InstanceState;

  constructor(state: InstanceState) {
    this.#state = state;
  }

  static open(value: unknown): InstanceState | undefined {
    return typeof value === 'object' && value !== null && #state in value ? value.#state : undefined;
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
  const direct = Handle.open(seen);
  if (direct?.owner === owner) return direct;
  // It is inherited, as from a base class; or `owner` is a copy, or a Proxy, which may wrap or only forward what it reads.
  const own =
    hiddenIn(owner, STATE) ?? (seen === read(Object.getPrototypeOf(owner) as object) ? undefined : seen);
  const state = frozenStates?.get(owner) ?? Handle.open(own);
  if (state === undefined || state.owner === owner || proxies?.get(owner) === state) return state;
  if (isCopy(owner, state.owner)) return copyState(owner, state);
  (proxies ??= new WeakMap()).set(owner, state);
  return state;
}

/** A Proxy shows a change to the original, and a copy of its properties does not. */
function isCopy(other: object, original: object): boolean {
  const value = hiddenIn(original, STATE);
  try {
    Object.defineProperty(original, STATE, { value: true });
  } catch {
    // The original is frozen, and so is a Proxy of it that shows the property as its own.
    return hiddenIn(other, STATE) !== undefined && Object.isExtensible(other);
  }
  const isShown = (hiddenIn(other, STATE) ?? read(other)) === true;
  Object.defineProperty(original, STATE, { value });
  return !isShown;
}

/** A copy is another instance, with the options that the original has now. */
function copyState(copy: object, { prototype, defaults }: InstanceState): InstanceState {
  const state = Object.assign(createState(copy), { prototype });
  if (defaults) (state.defaults = new Defaults(prototype)).instanceLayers = defaults.instanceLayers;
  return state;
}

export function createState(owner: object): InstanceState {
  const state = new InstanceState(owner);
  try {
    // Configurable, or a Proxy that wraps whatever it reads would break an invariant of the language.
    Object.defineProperty(owner, STATE, { value: new Handle(state), configurable: true });
    if (read(owner) !== undefined && Handle.open(hiddenIn(owner, STATE) ?? read(owner)) === state)
      return state;
  } catch {
    // It is frozen, or a Proxy that takes no property.
  }
  (frozenStates ??= new WeakMap()).set(owner, state);
  return state;
}

/** The same for an instance and a Proxy of it, and never for a copy. If both are frozen, a Proxy counts as a copy. */
export function identityOf(owner: object): object {
  const state = peekState(owner) ?? createState(owner);
  return state.owner === owner || !Object.isSealed(state.owner) ? state : owner;
}

export function classOf(owner: object): object {
  return peekState(owner)?.prototype ?? prototypeOf(owner);
}

export function defaultsOf(owner: object): Defaults {
  return peekState(owner)?.defaults ?? defaultsOfClass(classOf(owner));
}
