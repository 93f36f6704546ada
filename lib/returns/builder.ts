// A thenable with members of its own: a query builder, or a promise with helpers such as `.json()`. They would act on
// one attempt, outside the policy. So the caller's promise has the same members, and each throws a ConfigError.
import { ignore } from '../checks.js';
import { field } from '../classify/inspect.js';
import { ConfigError } from '../errors.js';
import { admit } from '../interceptor/intercept.js';
import type { Driver } from './lazy.js';

interface StandIn {
  readonly label: string;
  readonly isLazy: boolean;
  refused(error: ConfigError): void;
}

const standIns = new WeakMap<object, StandIn>();
const membersByPrototype = new WeakMap<object, object>();

const isMember = (key: PropertyKey) =>
  typeof key === 'string' ? !(key in Promise.prototype || key.startsWith('_')) : key === Symbol.asyncIterator;

/** A prototype for promises that refuses each member of `holder`. It is `Promise.prototype` if there is none. */
export function membersOf(holder: object): object {
  const parent = Object.getPrototypeOf(holder) as object | null;
  const inherited = parent ? (membersByPrototype.get(parent) ?? membersOf(parent)) : Promise.prototype;
  if (parent) membersByPrototype.set(parent, inherited);
  const keys = Reflect.ownKeys(holder).filter(isMember);
  const members = keys.length > 0 ? (Object.create(inherited) as object) : inherited;
  for (const key of keys) {
    const value = function (this: object) {
      refuse(this, key);
    };
    // A method refuses only when it is called, since libraries look for `pipe` and the like on whatever they get.
    const isMethod = typeof Object.getOwnPropertyDescriptor(holder, key)?.value === 'function';
    Object.defineProperty(members, key, isMethod ? { value, writable: true } : { get: value });
  }
  return members;
}

function refuse(promise: object, key: string | symbol): never {
  const standIn = standIns.get(promise);
  const member = typeof key === 'string' ? `.${key}` : 'for await';
  const error = new ConfigError(
    `${standIn?.label ?? 'A guarded method'}: its result can only be awaited; move ${member} into the method, so that the policy covers it.`,
  );
  standIn?.refused(error);
  throw error;
}

/** Gives `members` to the promise of a call that is under way. */
export function withMembers(promise: Promise<unknown>, members: object, label: string): unknown {
  // A caller that got the error will not await the promise.
  standIns.set(promise, { label, isLazy: false, refused: () => void promise.catch(ignore) });
  return Object.setPrototypeOf(promise, members);
}

/** The driver for a thenable that does nothing until it is awaited, and can be changed until then. */
export function builderDriver(thenable: object): Driver | undefined {
  // Bluebird and its like have `resolve` too. A query of postgres.js is a promise, and lazy all the same.
  const isPromise = thenable instanceof Promise || field(thenable.constructor, 'resolve');
  const isLazy = standIns.get(thenable)?.isLazy ?? (!isPromise || field(thenable, 'executed') === false);
  const members = isLazy ? membersOf(thenable) : Promise.prototype;
  if (members === Promise.prototype) return undefined;

  return (begin, label) => {
    let result: Promise<unknown> | undefined;
    let refusal: ConfigError | undefined;
    // What the caller tried to change must not run as it was, even if it is awaited afterwards.
    const start = async () => {
      if (refusal) throw refusal;
      return admit(
        begin(
          (query) => Promise.resolve(query),
          () => true,
        ),
      );
    };
    const then: Promise<unknown>['then'] = (...handlers) => (result ??= start()).then(...handlers);
    const standIn: object = Object.assign(Object.create(members) as object, { then });
    // Knex gives its SQL that way.
    if (thenable.toString !== standIn.toString) standIn.toString = () => refuse(standIn, 'toString');
    standIns.set(standIn, { label, isLazy, refused: (error) => (refusal ??= error) });
    return standIn;
  };
}
