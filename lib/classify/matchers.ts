import { ignore, isObject, isThenable, listOf, readOptions, refuse, wholeNumberIn } from '../checks.js';
import type { AnyFunction, Reader } from '../checks.js';
import { CircuitOpenError, ConfigError, isRefusal } from '../errors.js';
import { describeValue } from '../text.js';
import { warnOnceInProcess } from '../util/warn.js';
import { isCancellation } from './cancellation.js';
import { causesOf, codesOf, field, namesOf, someCause } from './inspect.js';
import { fixLetterCase, itemsOf, statusesIn } from './matcher-text.js';
import { saysKeyInUse } from './repeats.js';
import { statusOf } from './status.js';

/** One value or a list of them. */
export type OneOrMany<T> = T | readonly T[];

/** A synchronous test. Its parameter may be annotated with a narrower type than `T`. */
export type Predicate<T = unknown> = { test(value: T): boolean }['test'];

/** A class of errors, matched with `instanceof`. */
export type ErrorClass = abstract new (...args: never) => unknown;

/** Matches an error when every given part does. */
export interface ErrorPattern {
  /** A class that the error is an instance of. Default: any. */
  error?: OneOrMany<ErrorClass> | undefined;
  /** A substring of the message, or a pattern for it. Default: any. */
  message?: OneOrMany<string | RegExp> | undefined;
  /** The `code` of the error or of one of its causes. Default: any. */
  code?: OneOrMany<string | number> | undefined;
  /** The HTTP status of the error or, if the error has none, of one of its causes. Default: any. */
  status?: OneOrMany<number> | undefined;
}

/**
 * Picks out errors: a class; a RegExp on the message; a string equal to `code` or `name`; an HTTP status; a
 * predicate; or a pattern of several parts. A code, name or status may be that of a wrapped error. A string may also
 * be a list, with statuses and classes of them: `'429, 5xx, ECONNRESET'`.
 */
export type Matcher = ErrorClass | RegExp | string | number | Predicate | ErrorPattern;

type Test = (value: unknown) => boolean;

/** Checked matchers, ready to run. */
export interface Filter {
  readonly test: Test;
  /** The matchers as the user wrote them, for `policyOf`. */
  readonly given: unknown;
  /** Whether the matchers ask for `CircuitOpenError` itself. A catch-all does not. */
  readonly listsCircuitOpen?: boolean;
}

/** The default of `failOn`. */
export function isFailureByDefault(error: unknown): boolean {
  if (isRefusal(error) || error instanceof ConfigError || isCancellation(error)) return false;
  const status = statusOf(error) ?? 0;
  const isClientError = status >= 400 && status <= 499;
  return !isClientError || status === 408 || status === 429;
}

/** The default of `retryOn`. An idempotency key that is in use is worth a retry, but is no fault of the dependency. */
export function isRetriableByDefault(error: unknown): boolean {
  if (isFailureByDefault(error)) return true;
  return statusOf(error) === 409 && someCause(error, saysKeyInUse);
}

/** Reads one matcher or a list of them, into a test that passes if any of them does. */
function anyOf(read: Reader<Test>): Reader<Test> {
  return (value, option, where) => {
    const tests = listOf(read)(value, option, where);
    const [only] = tests;
    if (only && tests.length === 1) return only;
    return (candidate) => tests.some((test) => test(candidate));
  };
}

/** Tells an error class from a predicate, though both are functions. */
function isClass(value: unknown): value is ErrorClass {
  if (typeof value !== 'function') return false;
  const prototype = Object.getOwnPropertyDescriptor(value, 'prototype');
  if (!prototype) return false;
  // Classes and built-ins have a read-only `prototype`; error types in the older style inherit `message`.
  return !prototype.writable || 'message' in Object(prototype.value);
}

/** Such as `'RegExp'`. Unlike `instanceof`, the tag also knows a value from another realm. */
const tagOf = (value: unknown) => Object.prototype.toString.call(value).slice(8, -1);

const readClass: Reader<Test> = (type, option, where) =>
  isClass(type) ? (error) => error instanceof type : refuse(type, option, where, 'give an error class');

function predicateOn(subject: 'error' | 'result'): Reader<Test> {
  return (predicate, option, where) => {
    const mend = subject === 'error' ? 'to await something, use onError' : 'await inside the method';
    const asyncError = () =>
      new ConfigError(`${where}: ${option} must answer at once, but it returns a promise; ${mend}.`);
    if (typeof predicate !== 'function') refuse(predicate, option, where, 'give a predicate');
    if (tagOf(predicate) === 'AsyncFunction') throw asyncError();
    return (value) => {
      const answer = (predicate as AnyFunction)(value);
      if (!isThenable(answer)) return Boolean(answer);
      // Nobody awaits the promise, so a rejection would otherwise go unhandled.
      answer.then(ignore, ignore);
      if (subject === 'result') throw asyncError();
      // The error that was being tested is kept as the `cause`, so that it is not lost.
      throw Object.defineProperty(asyncError(), 'cause', { value, writable: true, configurable: true });
    };
  };
}

const readMessage: Reader<Test> = (part, option, where) => {
  if (typeof part !== 'string' && tagOf(part) !== 'RegExp')
    refuse(part, option, where, 'give text or a RegExp');
  return (error) => {
    const message = typeof error === 'string' ? error : field(error, 'message');
    if (typeof message !== 'string') return false;
    // Unlike test(), search() keeps no position in a global pattern.
    return typeof part === 'string' ? message.includes(part) : message.search(part as RegExp) >= 0;
  };
};

const readCode: Reader<Test> = (code, option, where) => {
  if (typeof code !== 'string' && typeof code !== 'number')
    refuse(code, option, where, 'give text or a number');
  return (error) => someCause(error, (link) => codesOf(link).includes(code));
};

// A 400 that was caused by a 503 is a 400.
const causesWithoutStatus = (error: unknown) => (statusOf(error) ? [] : causesOf(error));

function hasStatusIn({ first, count }: { first: number; count: number }): Test {
  const isInRange = (link: unknown) => {
    const status = statusOf(link) ?? 0;
    return status >= first && status < first + count;
  };
  return (error) => someCause(error, isInRange, causesWithoutStatus);
}

const readStatus: Reader<Test> = (value, option, where) => {
  const status = wholeNumberIn(100, 599)(value, `${option} (an HTTP status)`, where);
  return hasStatusIn({ first: status, count: 1 });
};

/** Such as `500-599`, `502 503` or `50x`, which would pass for a code, and then match no error. */
const MISWRITTEN_STATUSES = /^[1-5][\dx*]{2}([\s;|/.–-]+[1-5][\dx*]{2})*$/i;

/** Text is read as `policyFromEnv()` reads it. The whole text may also be one code, whatever it looks like. */
function readText(text: string, option: string, where: string): Test {
  const items = itemsOf(text);
  const codes = new Set<unknown>([text, ...items, ...items.map(fixLetterCase)]);
  const hasCodeOrName = (link: unknown) => [...codesOf(link), ...namesOf(link)].some((own) => codes.has(own));
  const tests: Test[] = [(error) => someCause(error, hasCodeOrName)];
  for (const item of items) {
    const statuses = statusesIn(item);
    if (statuses) {
      tests.push(hasStatusIn(statuses));
    } else if (MISWRITTEN_STATUSES.test(item)) {
      warnOnceInProcess(
        `${where}: ${describeValue(item)} in ${option} matches no status; write statuses as in '429, 5xx'.`,
      );
    }
  }
  return (error) => tests.some((test) => test(error));
}

/** Reads an `ErrorPattern`, and refuses anything else. */
const readPattern: Reader<Test> = (pattern, option, where) => {
  const givenParts = tagOf(pattern) === 'Object' ? pattern : {};
  const testsByPart = readOptions(givenParts, `${where}: ${option}`, {
    error: anyOf(readClass),
    message: anyOf(readMessage),
    code: anyOf(readCode),
    status: anyOf(readStatus),
  });
  const tests = Object.values<Test>(testsByPart);
  if (tests.length > 0) return (error) => tests.every((test) => test(error));
  const mend = 'give a class, RegExp, code, status, predicate or { error, message, code, status }';
  return refuse(pattern, option, where, mend);
};

const readMatcher: Reader<Test> = (matcher, option, where) => {
  if (typeof matcher === 'function') {
    const read = isClass(matcher) ? readClass : predicateOn('error');
    return read(matcher, option, where);
  }
  if (typeof matcher === 'number') return readStatus(matcher, option, where);
  if (tagOf(matcher) === 'RegExp') return readMessage(matcher, option, where);
  if (typeof matcher === 'string' && matcher !== '') return readText(matcher, option, where);
  return readPattern(matcher, option, where);
};

function listsCircuitOpen(matcher: unknown): boolean {
  if (Array.isArray(matcher)) return matcher.some(listsCircuitOpen);
  if (typeof matcher === 'string') return itemsOf(matcher).map(fixLetterCase).some(namesCircuitOpen);
  if (isObject(matcher)) return [matcher.error, matcher.code].flat().some(namesCircuitOpen);
  return namesCircuitOpen(matcher);
}

function namesCircuitOpen(matcher: unknown): boolean {
  if (matcher === CircuitOpenError || matcher === 'STEADYCALL_CIRCUIT_OPEN') return true;
  // The class may come from another copy of the package.
  const name = isClass(matcher) ? matcher.name : matcher;
  return name === 'CircuitOpenError';
}

const copyOf = (value: unknown) => (Array.isArray(value) ? Object.freeze([...(value as unknown[])]) : value);

export const readErrorFilter: Reader<Filter> = (value, option, where) => ({
  test: anyOf(readMatcher)(value, option, where),
  given: copyOf(value),
  listsCircuitOpen: listsCircuitOpen(value),
});

export const readResultFilter: Reader<Filter> = (value, option, where) => ({
  test: anyOf(predicateOn('result'))(value, option, where),
  given: copyOf(value),
});
