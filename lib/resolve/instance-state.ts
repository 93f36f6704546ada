// Keeps our state for an instance, and finds that state again through a Proxy, a copy or a freeze.
import { hiddenIn } from '../checks.js';
import type { CircuitGroup } from '../gates/circuit/group.js';
import { prototypeOf } from './classes.js';
import { Defaults, defaultsOfClass } from './defaults.js';

// A hidden property is found through a Proxy, which a WeakMap or a private field is not.
const STATE = Symbol('steadycall.state');

/** The states of objects that cannot take a property. */
let frozenStates: WeakMap<object, InstanceState> | undefined;

/** The objects that were found to be a Proxy of a state's owner, so that `isCopy()` runs once for each. */
let proxies: WeakMap<object, InstanceState> | undefined;

/** What we keep for one instance, or for one class's static methods. */
export class InstanceState {
  /** Set once `configure(instance, …)` has been called. */
  defaults: Defaults | undefined = undefined;
  /** The circuit that the owner's methods share. */
  sharedCircuit: CircuitGroup | undefined = undefined;
  /** The circuits of the methods that have a circuit to themselves, by method. */
  ownCircuits: Map<object, CircuitGroup> | undefined = undefined;
  /** Stands for the owner's class. */
  prototype: object;

  constructor(readonly owner: object) {
    this.prototype = prototypeOf(owner);
  }
}

/**
 * What the hidden property holds. The private field keeps out a deep freeze, and Vue, which would watch every counter.
 */
class Handle {
  readonly #state: InstanceState;

  constructor(state: InstanceState) {
    this.#state = state;
  }

  static open(value: unknown): InstanceState | undefined {
    const isHandle = typeof value === 'object' && value !== null && #state in value;
    return isHandle ? value.#state : undefined;
  }
}

/** Reads the hidden property in the ordinary way: through a Proxy, and up the prototype chain. */
function readProperty(holder: object | null): unknown {
  try {
    return (holder as { [STATE]?: unknown } | null)?.[STATE];
  } catch {
    // A Proxy may throw on keys that it does not know. Unlike `undefined`, `null` makes `peekState` look further.
    return null;
  }
}

/** The state of `owner`, or `undefined` if `owner` has needed no state so far. */
export function peekState(owner: object): InstanceState | undefined {
  const property = readProperty(owner);
  if (property === undefined) return frozenStates?.get(owner);
  const state = Handle.open(property);
  if (state?.owner === owner) return state;
  return findIndirectState(owner, property);
}

/** The state of `owner`, made if need be. */
export function stateOf(owner: object): InstanceState {
  return peekState(owner) ?? createState(owner);
}

/**
 * For an `owner` whose hidden `property` does not lead straight back to `owner`. The property may be inherited, as from
 * a base class. Or `owner` is a copy, or a Proxy, which may wrap what it reads or forward nothing but reads.
 */
function findIndirectState(owner: object, property: unknown): InstanceState | undefined {
  const ownProperty = hiddenIn(owner, STATE) ?? unlessInherited(owner, property);
  const state = frozenStates?.get(owner) ?? Handle.open(ownProperty);
  if (state === undefined || state.owner === owner) return state;
  const isKnownProxy = proxies?.get(owner) === state;
  if (isKnownProxy) return state;
  if (isCopy(owner, state.owner)) return copyState(owner, state);
  proxies ??= new WeakMap();
  proxies.set(owner, state);
  return state;
}

function unlessInherited(owner: object, property: unknown): unknown {
  const inherited = readProperty(Object.getPrototypeOf(owner) as object);
  return property === inherited ? undefined : property;
}

/** Tells a copy from a Proxy by briefly changing the original: a Proxy shows the change, and a copy does not. */
function isCopy(other: object, original: object): boolean {
  const handle = hiddenIn(original, STATE);
  try {
    Object.defineProperty(original, STATE, { value: true });
  } catch {
    // The original is frozen. A Proxy that shows the property as its own would be frozen too.
    return hiddenIn(other, STATE) !== undefined && Object.isExtensible(other);
  }
  const showsChange = (hiddenIn(other, STATE) ?? readProperty(other)) === true;
  Object.defineProperty(original, STATE, { value: handle });
  return !showsChange;
}

/** A copy is another instance, with the options that the original has now. */
function copyState(copy: object, { prototype, defaults }: InstanceState): InstanceState {
  const state = createState(copy);
  state.prototype = prototype;
  if (defaults) state.defaults = new Defaults(prototype, defaults.instanceLayers);
  return state;
}

export function createState(owner: object): InstanceState {
  const state = new InstanceState(owner);
  if (!storeInProperty(owner, state)) {
    frozenStates ??= new WeakMap();
    frozenStates.set(owner, state);
  }
  return state;
}

/** Returns false if `owner` cannot keep the hidden property. */
function storeInProperty(owner: object, state: InstanceState): boolean {
  try {
    // Configurable, or a Proxy that wraps whatever it reads would break an invariant of the language.
    Object.defineProperty(owner, STATE, { value: new Handle(state), configurable: true });
    // A Proxy may accept the property, and then never show it.
    if (readProperty(owner) === undefined) return false;
    return Handle.open(hiddenIn(owner, STATE) ?? readProperty(owner)) === state;
  } catch {
    // The owner is frozen, or is a Proxy that takes no property.
    return false;
  }
}

/**
 * A key that an instance and a Proxy of it share, and that a copy does not. A Proxy of a frozen instance counts as a
 * copy.
 */
export function identityOf(owner: object): object {
  const state = stateOf(owner);
  const mayBeCopy = state.owner !== owner && Object.isSealed(state.owner);
  return mayBeCopy ? owner : state;
}

/**
 * The prototype that stands for the class of `owner`. For an object given to `decorate()`, that is not the real
 * prototype.
 */
export function classOf(owner: object): object {
  return peekState(owner)?.prototype ?? prototypeOf(owner);
}

export function defaultsOf(owner: object): Defaults {
  return peekState(owner)?.defaults ?? defaultsOfClass(classOf(owner));
}
