// The decorated methods of a class.
import { defineMetadata, getOwnMetadata } from 'reflect-metadata/no-conflict';
import { isObject } from '../checks.js';
import type { Layer } from '../policy/layer.js';
import { lineageOf, metadataOf } from './classes.js';
import { defaultsOfClass } from './defaults.js';
import { GuardedMethod } from './guarded-method.js';
import { findCircuit } from './method-circuit.js';

const INSTANCE_METHODS = Symbol('steadycall.methods');
const STATIC_METHODS = Symbol('steadycall.statics');

type Methods = Map<string | symbol, GuardedMethod>;

/** `holder` is the class's prototype or, under standard decorators, its metadata object. */
export function ownMethods(holder: unknown, isStatic: boolean): Methods | undefined {
  if (!isObject(holder)) return undefined;
  return getOwnMetadata(isStatic ? STATIC_METHODS : INSTANCE_METHODS, holder) as Methods | undefined;
}

/** The record of one method, which all of our decorators on it share. */
export function methodAt(holder: object, isStatic: boolean, key: string | symbol): GuardedMethod {
  const methods = ownMethods(holder, isStatic) ?? new Map<string | symbol, GuardedMethod>();
  defineMetadata(isStatic ? STATIC_METHODS : INSTANCE_METHODS, methods, holder);
  const method = methods.get(key) ?? new GuardedMethod(key, methods, findCircuit);
  methods.set(key, method);
  return method;
}

/** The decorated methods of a class, inherited ones included. */
export function methodsOf(prototype: object, isStatic: boolean): Methods {
  const holders = lineageOf(prototype).flatMap((ancestor) => [metadataOf(ancestor), ancestor]);
  return new Map(holders.flatMap((holder) => [...(ownMethods(holder, isStatic) ?? [])]));
}

/** Tells the methods of a class that `@RetryDefaults` has added `layer` to it. */
export function defaultsAdded(prototype: object, layer: Layer): void {
  for (const method of ownMethods(metadataOf(prototype), false)?.values() ?? []) method.declareOn(prototype);
  for (const isStatic of [true, false]) {
    for (const method of methodsOf(prototype, isStatic).values()) {
      method.circuitLookup?.update(method, defaultsOfClass(prototype), layer);
    }
  }
}
