import type { Group } from '../circuit/group.js';
import type { Profile } from './profile.js';

// A hidden property is found through a Proxy, which a WeakMap or a private field is not.
const STATE = Symbol('steadycall.state');

// For objects that cannot take a property.
let frozenStates: WeakMap<object, InstanceState> | undefined;

export interface Class {
  readonly name: string;
  readonly prototype: unknown;
}

/** The class of an instance; a class itself, for its static methods. */
export function classOf(owner: object): Class {
  const type: unknown = typeof owner === 'function' ? owner : owner.constructor;
  return typeof type === 'function' ? type : Object;
}

/** What we keep for one instance, or for one class's static methods. */
export class InstanceState {
  /** Set once `configure(instance, …)` has been called. */
  profile: Profile | undefined = undefined;
  /** The circuit that its methods share. */
  shared: Group | undefined = undefined;
  /** The circuits of methods that have their own. */
  own: Map<object, Group> | undefined = undefined;

  readonly type: Class;

  constructor(readonly owner: object) {
    this.type = classOf(owner);
  }
}

export function peekState(owner: object): InstanceState | undefined {
  const seen = (owner as { [STATE]?: InstanceState })[STATE];
  if (seen === undefined) return frozenStates?.get(owner);
  if (seen.owner === owner) return seen;
  // It is inherited, as from a base class, or this is a Proxy of its owner.
  const own = Object.getOwnPropertyDescriptor(owner, STATE)?.value as InstanceState | undefined;
  return own ?? frozenStates?.get(owner);
}

export function createState(owner: object): InstanceState {
  const state = new InstanceState(owner);
  // Configurable, or a Proxy that wraps whatever it reads would break an invariant of the language.
  if (!Reflect.defineProperty(owner, STATE, { value: state, configurable: true })) {
    (frozenStates ??= new WeakMap()).set(owner, state);
  }
  return state;
}
