// What kind of thing a method has returned. Everything is known by its members, since libraries bring classes of their own.
import { field } from './inspect.js';

/** The kinds of async iterable that are followed in different ways. */
const STREAM_SHAPES = ['async-generator', 'web-stream', 'node-stream', 'async-iterable'] as const;

export type Shape =
  | 'thenable' // a promise, or a query builder
  | 'observable'
  | (typeof STREAM_SHAPES)[number]
  | 'response'
  | 'generator' // a synchronous generator
  | 'value';

const GENERATOR_METHODS: PropertyKey[] = ['next', 'return', 'throw', Symbol.asyncIterator];

export function hasMethod(value: unknown, key: PropertyKey): boolean {
  return typeof field(value, key as string) === 'function';
}

export function shapeOf(value: unknown): Shape {
  const isPrimitive = Object(value) !== value;
  if (isPrimitive) return 'value';
  if (hasMethod(value, 'then')) return 'thenable';
  if (typeof value === 'function') return 'value';
  if (isObservable(value)) return 'observable';
  if (hasMethod(value, 'getReader')) return 'web-stream';
  if (hasMethod(value, Symbol.asyncIterator)) return shapeOfAsyncIterable(value as object);
  if (hasMethod(value, 'clone') && field(value, 'body')) return 'response';
  return field(value, Symbol.toStringTag as never) === 'Generator' ? 'generator' : 'value';
}

function shapeOfAsyncIterable(value: object): Shape {
  if (hasMethod(value, 'pipe') && hasMethod(value, 'push')) return 'node-stream';
  return isBareAsyncGenerator(value) ? 'async-generator' : 'async-iterable';
}

/** Whether `value` is an async generator, native or compiled, with no member that a stand-in would lack. */
function isBareAsyncGenerator(value: object): boolean {
  if (!GENERATOR_METHODS.every((key) => hasMethod(value, key))) return false;
  // Babel and swc keep their state in `_invoke`.
  return Reflect.ownKeys(value).every((key) => GENERATOR_METHODS.includes(key) || key === '_invoke');
}

/** Whether `value` is an Observable of any library. */
export function isObservable(value: unknown): boolean {
  if (!hasMethod(value, 'subscribe')) return false;
  const interopKey = (field(Symbol, 'observable') ?? '@@observable') as string;
  return typeof (field(value, 'pipe') ?? field(value, interopKey)) === 'function';
}

export function isStream(shape: Shape): boolean {
  return (STREAM_SHAPES as readonly Shape[]).includes(shape);
}

/** Whether a result of this shape does its work after the method has returned, when the caller reads or subscribes. */
export function isLazy(shape: Shape): boolean {
  return shape === 'observable' || isStream(shape);
}

/** Whether reading `value` uses it up. */
function isOneShotSource(value: unknown): boolean {
  const isNodeStream = hasMethod(value, 'pipe') && hasMethod(value, 'read');
  const isIterator = hasMethod(value, 'next') && hasMethod(value, Symbol.iterator);
  return hasMethod(value, 'getReader') || isNodeStream || isIterator;
}

/** Whether `value` is an iterator or a stream. An async iterable that makes a new iterator each time is neither. */
export function isUsedUpByReading(value: unknown): boolean {
  const isAsyncSource = hasMethod(value, 'next') || field(value, 'controller') !== undefined;
  return isOneShotSource(value) || (isAsyncSource && hasMethod(value, Symbol.asyncIterator));
}

// An SDK's stream may keep a list of what it has received, and is told from a page by the means to read or stop it.
const STREAM_MEMBERS = ['next', 'pipe', 'getReader', 'controller', 'abort'];

/** Whether an async iterable is an SDK's page of a list, which holds its items and can be read again and again. */
function isListPage(iterable: object): boolean {
  if (STREAM_MEMBERS.some((key) => field(iterable, key) !== undefined)) return false;
  return Object.keys(iterable).some((key) => Array.isArray(field(iterable, key)));
}

/** Whether the first caller would use `value` up: a `Response`, a stream, an iterator, or a response that holds a stream. */
export function isReadOnce(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  const hasFetchBody = typeof field(value, 'bodyUsed') === 'boolean';
  const isStreamOfItems = hasMethod(value, Symbol.asyncIterator) && !isListPage(value);
  if (hasFetchBody || isStreamOfItems) return true;
  // undici and got have the stream in `body`, axios in `data`, and the AWS SDK in `Body`.
  return [value, field(value, 'body'), field(value, 'data'), field(value, 'Body')].some(isOneShotSource);
}
