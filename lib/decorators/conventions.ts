// One decorator function for both `experimentalDecorators` and standard decorators.
import { isObject, type AnyFunction } from '../checks.js';
import { ConfigError } from '../errors.js';
import { classOf } from '../interceptor/instance-state.js';
import type { Method } from '../interceptor/method-types.js';
import type { Site } from '../interceptor/site.js';
import { metadataApis, wrap, type Wrapping } from '../interceptor/wrap.js';
import { revise } from '../policy/registry.js';
import { siteAt } from './metadata.js';

/** Decorates a method of type `M`, under either convention. */
export type PolicyDecorator<M extends Method = Method, This = unknown> = (
  target: This | M | undefined,
  key: string | symbol | ClassMethodDecoratorContext<This, M> | ClassFieldDecoratorContext<This, M>,
  descriptor?: TypedPropertyDescriptor<M>,
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- the conventions agree on no other return type
) => any;

/** Stores a decorator's policy on the method's record. */
type Annotate = (site: Site) => void;

// The outermost wrapping so far: of a method by its site, and of a field by its site and instance.
const outermost = new WeakMap<Site, WeakMap<object, Wrapping>>();

/** Our outermost decorator runs the whole policy, so that nothing between two of ours is multiplied. */
function takeCharge(site: Site, method: AnyFunction, where: string, instance?: object): AnyFunction {
  const wrappings = outermost.get(site) ?? new WeakMap<object, Wrapping>();
  outermost.set(site, wrappings);
  const inner = wrappings.get(instance ?? site);
  if (inner?.wrapper === method) return method;
  const outer = wrap(site, method, where, instance);
  if (inner) inner.inCharge = false;
  wrappings.set(instance ?? site, outer);
  return outer.wrapper;
}

function refuseTarget(where: string, name: unknown, what: string, mend = 'put it on a method'): never {
  throw new ConfigError(`${where} cannot wrap ${String(name)}, which is ${what}; ${mend}.`);
}

function decorateLegacy(
  where: string,
  annotate: Annotate,
  target: object,
  key?: string | symbol,
  descriptor?: unknown,
) {
  const type = classOf(target);
  if (key === undefined) refuseTarget(where, type.name, 'a class', 'use @RetryDefaults for a class');
  const { value, get, set } = (descriptor ?? {}) as Record<string, unknown>;
  if (typeof descriptor === 'number') refuseTarget(where, `a parameter of ${String(key)}`, 'no method');
  if (get ?? set) refuseTarget(where, key, 'an accessor');
  if (typeof value !== 'function') {
    refuseTarget(where, key, 'a field', 'make it a method, or wrap its function with retriable()');
  }
  const isStatic = typeof target === 'function';
  // The methods of an object literal belong to no class.
  const site = siteAt(type === Object ? target : type, isStatic, key);
  site.home = isStatic ? target : (Object.create(target) as object);
  const returnsPromise = metadataApis().some(
    (api) => api.getOwnMetadata('design:returntype', target, key) === Promise,
  );
  if (returnsPromise && site.kind === 'plain') site.kind = 'async';
  annotate(site);
  return { ...(descriptor as PropertyDescriptor), value: takeCharge(site, value as AnyFunction, where) };
}

function decorateStandard(where: string, annotate: Annotate, value: unknown, context: DecoratorContext) {
  if (context.kind === 'class')
    refuseTarget(where, context.name, 'a class', 'use @RetryDefaults for a class');
  if (context.kind !== 'method' && context.kind !== 'field') refuseTarget(where, context.name, 'an accessor');
  const { name, metadata } = context;
  if (!isObject(metadata)) {
    refuseTarget(
      where,
      name,
      'without decorator metadata',
      'use TypeScript 5.2 or later, or the 2023-11 decorators',
    );
  }
  const site = siteAt(metadata, context.static, name);
  annotate(site);
  if (context.kind === 'method') {
    if (context.static)
      context.addInitializer(function () {
        site.home = this as object;
      });
    return takeCharge(site, value as AnyFunction, where);
  }
  return function (this: object, initial: unknown) {
    if (typeof initial !== 'function') refuseTarget(where, name, 'a field that holds no function');
    return takeCharge(site, initial as AnyFunction, where, this);
  };
}

export function methodDecorator(where: string, annotate: Annotate): PolicyDecorator {
  return (target: unknown, key: unknown, descriptor?: unknown) => {
    // A method can be decorated after its first call, with decorate().
    revise();
    return isObject(key)
      ? decorateStandard(where, annotate, target, key as unknown as DecoratorContext)
      : decorateLegacy(where, annotate, target as object, key as string | symbol | undefined, descriptor);
  };
}

/** Without its parentheses a decorator is handed its target where it expects options. */
export function checkCalled(where: string, args: unknown[]): void {
  if (args.length < 2 && typeof args[0] !== 'function') return;
  throw new ConfigError(`${where} takes one options argument, and needs its parentheses: write ${where}().`);
}
