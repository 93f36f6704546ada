// What the decorators store for a class. A class is known by its prototype, which a Proxy of the class shares.
import { defineMetadata, getOwnMetadata } from 'reflect-metadata/no-conflict';
import { hiddenIn, isObject } from '../checks.js';
import type { Layer } from '../policy/layer.js';
import { revise } from '../revision.js';

const DEFAULTS = Symbol('steadycall.defaults');

/** The prototype that stands for the class of `owner`, which is an instance or the class itself. */
export function prototypeOf(owner: object): object {
  const prototype: unknown = typeof owner === 'function' ? owner.prototype : Object.getPrototypeOf(owner);
  const showsClass = prototype !== Object.prototype && prototype != null;
  if (showsClass) return prototype;
  try {
    // A Proxy that only forwards reads, as lazy injection makes, hides the prototype but not the constructor.
    return (owner.constructor.prototype as object | undefined) ?? Object.prototype;
  } catch {
    return Object.prototype;
  }
}

/** An arrow function has no prototype, and so counts as an object with methods and not as a class. */
export function isClass(owner: unknown): owner is { name: string; prototype: object } {
  return typeof owner === 'function' && isObject(owner.prototype);
}

function ownNameOf(prototype: object): string {
  const type: unknown = prototype.constructor;
  return typeof type === 'function' ? type.name : 'Object';
}

/**
 * The prototype of the nearest class that has a name, starting with the class itself. A class decorator may put a
 * nameless subclass in place of the class that the user wrote, as tsyringe's `@autoInjectable()` and mixins do.
 */
export function namedClassOf(prototype: object): object {
  if (ownNameOf(prototype) !== '') return prototype;
  const base = Object.getPrototypeOf(prototype) as object | null;
  const hasBaseClass = base !== null && base !== Object.prototype;
  return hasBaseClass ? namedClassOf(base) : prototype;
}

/** The name for logs, circuits and errors. A nameless subclass goes by the name of its base. */
export function classNameOf(prototype: object): string {
  return ownNameOf(namedClassOf(prototype));
}

/** The prototypes of a class and its bases, the most basic first. */
export function lineageOf(prototype: object): object[] {
  const base = Object.getPrototypeOf(prototype) as object | null;
  return base === null ? [prototype] : [...lineageOf(base), prototype];
}

/** The class's own metadata object, which standard method decorators are given in place of the class. */
export function metadataOf(prototype: object): unknown {
  const type = hiddenIn(prototype, 'constructor');
  return hiddenIn(type, (Symbol as unknown as { metadata: symbol }).metadata);
}

const ownDefaults = (prototype: object) => (getOwnMetadata(DEFAULTS, prototype) ?? []) as Layer[];

export function addClassDefaults(prototype: object, layer: Layer): void {
  defineMetadata(DEFAULTS, [...ownDefaults(prototype), layer], prototype);
  revise();
}

/** What `@RetryDefaults` put on a class and its bases, weakest first. */
export function classDefaults(prototype: object): Layer[] {
  return lineageOf(prototype).flatMap(ownDefaults);
}
