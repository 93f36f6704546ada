// A single object that is given to `decorate()` is treated as the only instance of a subclass that nothing else sees.
import { shortLived } from '../gates/circuit/settings.js';
import { ownMethods } from './class-methods.js';
import { Defaults } from './defaults.js';
import { stateOf } from './instance-state.js';

/**
 * The prototype that stands for the object's own subclass, made on first use. The object's real prototype is unchanged.
 */
export function ownClassOf(object: object): object {
  const state = stateOf(object);
  // The only prototypes in `shortLived` are those that were made here.
  const hasOwnClass = shortLived.has(state.prototype);
  if (!hasOwnClass) {
    state.prototype = Object.create(state.prototype) as object;
    shortLived.add(state.prototype);
  }
  return state.prototype;
}

/** Makes the object's decorated methods find the object's options and circuit, whatever `this` they are called with. */
export function bindMethods(object: object, ownClass: object): void {
  const state = stateOf(object);
  // An earlier `configure(object)` made defaults for the object's real class.
  if (state.defaults) state.defaults = new Defaults(ownClass, state.defaults.instanceLayers);
  for (const method of ownMethods(ownClass, 'instance')?.values() ?? []) {
    method.declareOn(ownClass, object);
    shortLived.add(method.siblings);
  }
}
