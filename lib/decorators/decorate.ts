import { isObject, listOf, readFunction, readObject, refuse } from '../checks.js';
import type { Method } from '../functions/method-types.js';
import { classNameOf, isClass, prototypeOf } from '../resolve/classes.js';
import { bindMethods, ownClassOf } from '../resolve/own-class.js';

const WHERE = 'decorate()';

function findMember(start: unknown, key: string | symbol): PropertyDescriptor | undefined {
  if (start === null || start === Object.prototype || start === Function.prototype) return undefined;
  return Object.getOwnPropertyDescriptor(start, key) ?? findMember(Object.getPrototypeOf(start), key);
}

/** Everything is checked first, so that a mistake leaves all as it was. */
function jobsFor(methods: unknown, owner: string, holderOf: (key: string | symbol) => object) {
  const given = readObject(methods, 'methods', WHERE) as Record<string | symbol, unknown>;
  return Reflect.ownKeys(given).map((key) => {
    const holder = holderOf(key);
    const descriptor = findMember(holder, key);
    if (typeof descriptor?.value !== 'function') refuse(key, 'the name', WHERE, `name a method of ${owner}`);
    const own = Object.getOwnPropertyDescriptor(holder, key);
    if (!(own ? own.configurable || own.writable : Object.isExtensible(holder))) {
      refuse(key, 'the name', WHERE, 'the object is frozen, so wrap the method with retriable()');
    }
    const decorators = listOf(readFunction)(given[key], String(key), WHERE);
    const apply = (target: object) =>
      decorators.reduceRight<PropertyDescriptor>((inner, decorator) => {
        const outer = decorator(target, key, inner) ?? inner;
        return typeof outer === 'object'
          ? outer
          : refuse(outer, 'what a decorator returns', WHERE, 'call it, as in Retriable()');
      }, descriptor);
    return { holder, key, own, apply };
  });
}

function decorateClass(type: { name: string; prototype: object }, methods: unknown): void {
  const { prototype } = type;
  for (const { holder, key, apply } of jobsFor(methods, type.name, (key) =>
    findMember(prototype, key) ? prototype : type,
  )) {
    Object.defineProperty(holder, key, apply(holder));
  }
}

function decorateObject(object: object, methods: unknown): void {
  const jobs = jobsFor(methods, classNameOf(prototypeOf(object)), () => object);
  const prototype = ownClassOf(object);
  for (const { key, own, apply } of jobs) {
    // An inherited method stays out of the object's keys.
    Object.defineProperty(object, key, {
      ...apply(prototype),
      ...(own ? {} : { enumerable: false, configurable: true }),
    });
  }
  bindMethods(object, prototype);
}

/**
 * Applies method decorators without decorator syntax, to a class or to one object, and returns it. A list reads as
 * it would above the method, outermost first. For a class, a name is an instance method or, failing that, a static one.
 *
 * @example
 * ```ts
 * decorate(stripe.customers, { retrieve: [Retriable(), CircuitMethod()] });
 * configure(stripe.customers, httpPolicy());
 * ```
 */
export function decorate<Type extends object>(
  target: Type,
  methods: Record<string | symbol, Method | readonly Method[]>,
): Type {
  if (!isObject(target) && typeof target !== 'function') {
    refuse(target, 'the first argument', WHERE, 'give a class, or an object such as a client');
  }
  if (isClass(target)) decorateClass(target, methods);
  else decorateObject(target, methods);
  return target;
}
