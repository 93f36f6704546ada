// The decorated methods of a class.
import { defineMetadata, getOwnMetadata } from 'reflect-metadata/no-conflict';
import { isObject } from '../checks.js';
import type { Layer } from '../policy/layer.js';
import { lineageOf, metadataOf } from './classes.js';
import { defaultsOfClass } from './defaults.js';
import { GuardedMethod } from './guarded-method.js';
import { findCircuit } from './method-circuit.js';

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

/** The record of one method, made on first use. All of our decorators on that method share the record. */
export function methodAt(holder: object, isStatic: boolean, key: string | symbol): GuardedMethod {
  const kind = isStatic ? 'static' : 'instance';
  const methods = ownMethods(holder, kind) ?? new Map<string | symbol, GuardedMethod>();
  defineMetadata(KEYS[kind], methods, holder);
  const method = methods.get(key) ?? new GuardedMethod(key, methods, findCircuit);
  methods.set(key, method);
  return method;
}

/** The decorated methods of a class, inherited methods included. A subclass's method replaces its base's. */
export function methodsOf(prototype: object, kind: MethodKind): Methods {
  const holders = lineageOf(prototype).flatMap((ancestor) => [metadataOf(ancestor), ancestor]);
  return new Map(holders.flatMap((holder) => [...(ownMethods(holder, kind) ?? [])]));
}

/** Tells the methods of a class that `@RetryDefaults` has added `layer` to the class. */
export function defaultsAdded(prototype: object, layer: Layer): void {
  // Under standard decorators an instance method would otherwise learn its class only when an instance is made.
  const undeclared = ownMethods(metadataOf(prototype), 'instance');
  for (const method of undeclared?.values() ?? []) method.declareOn(prototype);
  for (const kind of ['static', 'instance'] as const) {
    for (const method of methodsOf(prototype, kind).values()) {
      method.circuitLookup?.update(method, defaultsOfClass(prototype), layer);
    }
  }
}
