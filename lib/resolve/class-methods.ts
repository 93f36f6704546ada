// The decorated methods of a class.
import { defineMetadata, getOwnMetadata } from 'reflect-metadata/no-conflict';
import { isObject } from '../checks.js';
import type { Layer } from '../policy/layer.js';
import { lineageOf, metadataOf, namedClassOf, prototypeOf } from './classes.js';
import { defaultsOfClass } from './defaults.js';
import { GuardedMethod, type ClassLookup } from './guarded-method.js';
import { findCircuit } from './method-circuit.js';
import { unusedDefaults } from './unused-options.js';

export type MethodKind = 'instance' | 'static';

/** The metadata keys under which a class keeps its methods. */
const KEYS = {
  instance: /* @__PURE__ */ Symbol('steadycall.methods'),
  static: /* @__PURE__ */ Symbol('steadycall.statics'),
};

type Methods = Map<string | symbol, GuardedMethod>;

/**
 * The methods that a class declares itself. `holder` is its prototype or, under standard decorators, its metadata
 * object.
 */
export function ownMethods(holder: unknown, kind: MethodKind): Methods | undefined {
  if (!isObject(holder)) return undefined;
  return getOwnMetadata(KEYS[kind], holder) as Methods | undefined;
}

function lookupFor(kind: MethodKind): ClassLookup {
  return {
    findCircuit,
    resolve(defaults) {
      const methods = [...methodsOf(defaults.prototype, kind).values()];
      // A method that a mixin has copied is not listed, so nothing can be said of its class.
      return methods.length === 0 ? [] : unusedDefaults(defaults, methods);
    },
  };
}

const LOOKUPS = {
  instance: /* @__PURE__ */ lookupFor('instance'),
  static: /* @__PURE__ */ lookupFor('static'),
};

/** The record of one method, made on first use. All of our decorators on that method share the record. */
export function methodAt(holder: object, isStatic: boolean, key: string | symbol): GuardedMethod {
  const kind = isStatic ? 'static' : 'instance';
  const methods = ownMethods(holder, kind) ?? new Map<string | symbol, GuardedMethod>();
  defineMetadata(KEYS[kind], methods, holder);
  const method = methods.get(key) ?? new GuardedMethod(key, methods, LOOKUPS[kind]);
  methods.set(key, method);
  return method;
}

/** The decorated methods of a class, inherited methods included. A subclass's method replaces its base's. */
export function methodsOf(prototype: object, kind: MethodKind): Methods {
  const holders = lineageOf(prototype).flatMap((ancestor) => [metadataOf(ancestor), ancestor]);
  return new Map(holders.flatMap((holder) => [...(ownMethods(holder, kind) ?? [])]));
}

/**
 * For standard decorators, under which an instance method would otherwise learn its class only when an instance is
 * made. `finalPrototype` differs from `prototype` if an outer decorator has put a subclass in place of the class.
 */
export function declareMethods(prototype: object, finalPrototype: object): void {
  // Only the final class has the metadata, and a call without an instance must count as a call on that class.
  const methods = ownMethods(metadataOf(finalPrototype), 'instance');
  for (const method of methods?.values() ?? [])
    method.declareOn(prototype, Object.create(finalPrototype) as object);
}

/**
 * For legacy decorators, which decorate methods before an inner class decorator puts a nameless subclass, `type`, in
 * place of their class. Makes a call without an instance count as a call on `type`, or it would miss `type`'s defaults.
 */
export function adoptReplacedMethods(type: object): void {
  const prototype = prototypeOf(type);
  const replaced = namedClassOf(prototype);
  if (replaced === prototype) return;
  for (const method of ownMethods(replaced, 'static')?.values() ?? []) method.declareOn(replaced, type);
  for (const method of ownMethods(replaced, 'instance')?.values() ?? []) {
    method.declareOn(replaced, Object.create(prototype) as object);
  }
}

/** Tells the methods of a class that `@RetryDefaults` has added `layer` to the class. */
export function defaultsAdded(prototype: object, layer: Layer): void {
  for (const kind of ['static', 'instance'] as const) {
    for (const method of methodsOf(prototype, kind).values()) {
      method.circuitLookup?.update(method, defaultsOfClass(prototype), layer);
    }
  }
}
