import { isObject, listOf, readFunction, readObject, refuse, type AnyFunction } from '../checks.js';
import type { Method } from '../functions/method-types.js';
import { classNameOf, isClass, prototypeOf } from '../resolve/classes.js';
import { bindMethods, ownClassOf } from '../resolve/own-class.js';

const WHERE = 'decorate()';

type Key = string | symbol;

/** A method to decorate, which has been checked but not changed. */
interface Job {
  /** The object on which the decorated method is to be defined. */
  readonly holder: object;
  readonly key: Key;
  readonly isInherited: boolean;
  readonly descriptor: PropertyDescriptor;
  /** Outermost first. */
  readonly decorators: AnyFunction[];
}

/** Looks up the prototype chain from `start`, but passes over the members that every object or function has. */
function findMember(start: unknown, key: Key): PropertyDescriptor | undefined {
  const isEnd = start === null || start === Object.prototype || start === Function.prototype;
  if (isEnd) return undefined;
  return Object.getOwnPropertyDescriptor(start, key) ?? findMember(Object.getPrototypeOf(start), key);
}

/** Checks every method before any is changed, so that a mistake leaves the target as it was. */
function jobsFor(methods: unknown, className: string, holderOf: (key: Key) => object): Job[] {
  const given = readObject(methods, 'methods', WHERE) as Record<Key, unknown>;
  return Reflect.ownKeys(given).map((key) => {
    const holder = holderOf(key);
    const descriptor = findMember(holder, key);
    if (typeof descriptor?.value !== 'function')
      refuse(key, 'the name', WHERE, `name a method of ${className}`);
    const own = Object.getOwnPropertyDescriptor(holder, key);
    const canDefine = own ? own.configurable || own.writable : Object.isExtensible(holder);
    if (!canDefine)
      refuse(key, 'the name', WHERE, 'the object is frozen, so wrap the method with retriable()');
    const decorators = listOf(readFunction)(given[key], String(key), WHERE);
    return { holder, key, isInherited: own === undefined, descriptor, decorators };
  });
}

/** Calls the decorators as `experimentalDecorators` would on a method of `target`, and returns the new descriptor. */
function applyDecorators({ key, descriptor, decorators }: Job, target: object): PropertyDescriptor {
  return decorators.reduceRight<PropertyDescriptor>((inner, decorator) => {
    const outer = decorator(target, key, inner) ?? inner;
    if (typeof outer === 'object') return outer;
    return refuse(outer, 'what a decorator returns', WHERE, 'call it, as in Retriable()');
  }, descriptor);
}

function decorateClass(type: { name: string; prototype: object }, methods: unknown): void {
  const { prototype } = type;
  const holderOf = (key: Key) => (findMember(prototype, key) ? prototype : type);
  const className = type.name || classNameOf(prototype);
  for (const job of jobsFor(methods, className, holderOf)) {
    Object.defineProperty(job.holder, job.key, applyDecorators(job, job.holder));
  }
}

function decorateObject(object: object, methods: unknown): void {
  const jobs = jobsFor(methods, classNameOf(prototypeOf(object)), () => object);
  const ownClass = ownClassOf(object);
  for (const job of jobs) {
    const descriptor = applyDecorators(job, ownClass);
    // An inherited method becomes the object's own, but must stay out of the object's keys.
    const attributes = job.isInherited ? { enumerable: false, configurable: true } : {};
    Object.defineProperty(object, job.key, { ...descriptor, ...attributes });
  }
  bindMethods(object, ownClass);
}

/**
 * Applies method decorators without decorator syntax, to a class or to one object, and returns that target. A list
 * is in the order of decorators above a method, outermost first. For a class, a name means an instance method or,
 * failing that, a static method.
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
