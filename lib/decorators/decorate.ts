import { listOf, readFunction, readObject, refuse } from '../checks.js';
import type { Method } from '../functions/method-types.js';

function findMember(start: unknown, key: string | symbol): PropertyDescriptor | undefined {
  if (start === null || start === Object.prototype || start === Function.prototype) return undefined;
  return Object.getOwnPropertyDescriptor(start, key) ?? findMember(Object.getPrototypeOf(start), key);
}

/**
 * Applies method decorators without decorator syntax, and returns the class. A list reads as it would
 * above the method, outermost first. A name is an instance method or, failing that, a static one.
 */
export function decorate<Type extends { name: string; prototype: unknown }>(
  type: Type,
  methods: Record<string | symbol, Method | readonly Method[]>,
): Type {
  const where = 'decorate()';
  const { prototype } = readFunction(type, 'the class', where) as { prototype?: object };
  // Everything is checked first, so that a mistake leaves the class as it was.
  const jobs = Reflect.ownKeys(readObject(methods, 'methods', where)).map((key) => {
    const target = prototype && findMember(prototype, key) ? prototype : type;
    const descriptor = findMember(target, key);
    if (typeof descriptor?.value !== 'function')
      refuse(key, 'the name', where, `name a method of ${type.name}`);
    return { target, key, descriptor, decorators: listOf(readFunction)(methods[key], String(key), where) };
  });
  for (const { target, key, descriptor, decorators } of jobs) {
    const decorated = decorators.reduceRight<PropertyDescriptor>((inner, decorator) => {
      const outer = decorator(target, key, inner) ?? inner;
      return typeof outer === 'object'
        ? outer
        : refuse(outer, 'what a decorator returns', where, 'call it, as in Retriable()');
    }, descriptor);
    Object.defineProperty(target, key, decorated);
  }
  return type;
}
