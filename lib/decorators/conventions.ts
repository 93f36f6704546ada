// One decorator function for both `experimentalDecorators` and standard decorators.
import { hiddenIn, isObject, type AnyFunction } from '../checks.js';
import { ConfigError } from '../errors.js';
import type { Method } from '../functions/method-types.js';
import { methodAt } from '../resolve/class-methods.js';
import { classNameOf, lineageOf, metadataOf, prototypeOf } from '../resolve/classes.js';
import { typeOf } from '../resolve/function-type.js';
import type { GuardedMethod } from '../resolve/guarded-method.js';
import { metadataApis, wrap, type Wrapping } from '../resolve/wrap.js';
import { classDriver } from '../results/observable.js';
import { driveGenerator } from '../results/generator.js';
import { revise } from '../revision.js';

// Standard decorators are given no class, only its metadata object, and TypeScript makes that object only if
// this symbol exists. Babel, esbuild and swc fall back on the same symbol.
(Symbol as { metadata?: symbol }).metadata ??= Symbol.for('Symbol.metadata');

/** Decorates a method of type `M`, under either convention. */
export type PolicyDecorator<M extends Method = Method, This = unknown> = (
  target: This | M | undefined,
  key: string | symbol | ClassMethodDecoratorContext<This, M> | ClassFieldDecoratorContext<This, M>,
  descriptor?: TypedPropertyDescriptor<M>,
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- the conventions agree on no other return type
) => any;

/** Stores a decorator's policy on the method's record. */
type Annotate = (guarded: GuardedMethod) => void;

// The outermost wrapping so far: of a method by its record, and of a field by its record and instance.
const outermost = new WeakMap<GuardedMethod, WeakMap<object, Wrapping>>();

/** Our outermost decorator runs the whole policy, so that nothing between two of ours is multiplied. */
function takeCharge(
  guarded: GuardedMethod,
  method: AnyFunction,
  where: string,
  instance?: object,
): AnyFunction {
  const wrappings = outermost.get(guarded) ?? new WeakMap<object, Wrapping>();
  outermost.set(guarded, wrappings);
  const inner = wrappings.get(instance ?? guarded);
  if (inner?.wrapper === method) return method;
  const outer = wrap(guarded, method, where, instance);
  if (inner) inner.inCharge = false;
  wrappings.set(instance ?? guarded, outer);
  return outer.wrapper;
}

function refuseTarget(where: string, name: unknown, what: string, mend = 'put it on a method'): never {
  throw new ConfigError(`${where} cannot wrap ${String(name)}, which is ${what}; ${mend}.`);
}

/** Under legacy decorators the class still holds the method as it was written, whatever has wrapped it since. */
function readDeclaration(guarded: GuardedMethod, target: object, key: string | symbol): void {
  const written = typeOf(hiddenIn(target, key));
  const returnType = metadataApis()
    .map((api) => api.getOwnMetadata('design:returntype', target, key) as unknown)
    .find(Boolean);
  const isAsync = returnType === Promise || written === 'AsyncFunction';
  if (isAsync && guarded.kind === 'plain') guarded.kind = 'async';
  guarded.history.declaredDriver =
    written === 'AsyncGeneratorFunction' ? driveGenerator : classDriver(returnType);
}

function decorateLegacy(
  where: string,
  annotate: Annotate,
  target: object,
  key?: string | symbol,
  descriptor?: unknown,
) {
  const isStatic = typeof target === 'function';
  const holder = isStatic ? prototypeOf(target) : target;
  if (key === undefined)
    refuseTarget(where, classNameOf(holder), 'a class', 'use @RetryDefaults for a class');
  const { value, get, set } = (descriptor ?? {}) as Record<string, unknown>;
  if (typeof descriptor === 'number') refuseTarget(where, `a parameter of ${String(key)}`, 'no method');
  if (get ?? set) refuseTarget(where, key, 'an accessor');
  if (typeof value !== 'function') {
    refuseTarget(where, key, 'a field', 'make it a method, or wrap its function with retriable()');
  }
  const guarded = methodAt(holder, isStatic, key);
  // The methods of an object literal belong to no class.
  if (isStatic || Object.hasOwn(target, 'constructor')) guarded.declareOn(target);
  readDeclaration(guarded, target, key);
  annotate(guarded);
  return { ...(descriptor as PropertyDescriptor), value: takeCharge(guarded, value as AnyFunction, where) };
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
  const guarded = methodAt(metadata, context.static, name);
  annotate(guarded);
  if (context.kind === 'method') {
    // It is here that the class first shows: as `this` if the method is static, or else through an instance.
    context.addInitializer(function () {
      if (guarded.declaredOn) return;
      const declaring = lineageOf(prototypeOf(this as object)).find(
        (ancestor) => metadataOf(ancestor) === metadata,
      );
      const holder = context.static ? (this as object) : declaring;
      if (holder) guarded.declareOn(holder);
    });
    return takeCharge(guarded, value as AnyFunction, where);
  }
  return function (this: object, initial: unknown) {
    if (typeof initial !== 'function') refuseTarget(where, name, 'a field that holds no function');
    return takeCharge(guarded, initial as AnyFunction, where, this);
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
