// One object whose methods are decorated is treated as the only instance of a subclass that nothing else sees.
import { shortLived } from '../circuit/settings.js';
import { ownMethods } from './class-methods.js';
import { Defaults } from './defaults.js';
import { createState, peekState } from './instance-state.js';

/** The prototype that stands for that subclass. The object's real prototype stays as it is. */
export function ownClassOf(object: object): object {
  const state = peekState(object) ?? createState(object);
  if (shortLived.has(state.prototype)) return state.prototype;
  shortLived.add((state.prototype = Object.create(state.prototype) as object));
  return state.prototype;
}

/** Makes its decorated methods find the object's options and circuit, whatever their `this`. */
export function bindMethods(object: object, prototype: object): void {
  const state = peekState(object) ?? createState(object);
  const layers = state.defaults?.instanceLayers ?? [];
  if (state.defaults) state.defaults = Object.assign(new Defaults(prototype), { instanceLayers: layers });
  for (const method of ownMethods(prototype, false)?.values() ?? []) {
    method.declareOn(prototype, object);
    shortLived.add(method);
  }
}
