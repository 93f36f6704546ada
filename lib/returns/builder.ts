// A thenable with members of its own: a query builder, or a promise with helpers such as `.json()`. They would act on
// one attempt, outside the policy, so the caller's promise cannot offer them.
import { field } from '../classify/inspect.js';
import { ConfigError } from '../errors.js';
import { admit } from '../interceptor/intercept.js';
import { warnOnce } from '../observe/safely.js';
import type { Plan } from '../policy/plan.js';
import { Timer } from '../time/timer.js';
import type { Driver } from './lazy.js';

interface StandIn {
  readonly label: string;
  /** Warns if nobody awaits it. */
  readonly reminder: Timer;
  refusal?: ConfigError;
}

const AWAITED_WITHIN = 1000;

const standIns = new WeakMap<object, StandIn>();
const membersByPrototype = new WeakMap<object, object>();

const isMember = (key: PropertyKey) =>
  typeof key === 'string' ? !(key in Promise.prototype || key.startsWith('_')) : key === Symbol.asyncIterator;

const mendFor = (key: string | symbol) =>
  `can only be awaited; move ${typeof key === 'string' ? `.${key}` : 'for await'} into the method, so that the policy covers it.`;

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

function refuse(query: object, key: string | symbol): never {
  const standIn = standIns.get(query);
  const error = new ConfigError(`${standIn?.label ?? 'A guarded method'}: its result ${mendFor(key)}`);
  standIn?.reminder.cancel();
  if (standIn) standIn.refusal ??= error;
  throw error;
}

/** A prototype for the promises of calls that are under way. It lacks `members`, and warns when one is first read. */
export function without(members: object, { target, label }: Plan): object {
  let hasWarned = false;
  return new Proxy(Object.create(Promise.prototype) as object, {
    get(prototype, key, promise) {
      if (!hasWarned && isMember(key) && key in members) {
        hasWarned = true;
        warnOnce(target, label, `gives a promise that ${mendFor(key)}`);
      }
      return Reflect.get(prototype, key, promise) as unknown;
    },
  });
}

/** The driver for a thenable that does nothing until it is awaited, and can be changed until then. */
export function builderDriver(thenable: object): Driver | undefined {
  const inner = standIns.get(thenable);
  // It is for the outer method's caller to await now.
  inner?.reminder.cancel();
  // Bluebird and its like have `resolve` too. A query of postgres.js is a promise, and lazy all the same.
  const isPromise = thenable instanceof Promise || field(thenable.constructor, 'resolve');
  const isLazy = inner !== undefined || !isPromise || field(thenable, 'executed') === false;
  const members = isLazy ? membersOf(thenable) : Promise.prototype;
  if (members === Promise.prototype) return undefined;

  return (begin, { target, label, settings }) => {
    let result: Promise<unknown> | undefined;
    const remind = () =>
      warnOnce(target, label, 'returned a query that nobody has awaited, so it has not run; await it.');
    const state: StandIn = { label, reminder: new Timer(AWAITED_WITHIN, remind, settings.unref) };
    const start = async () => {
      state.reminder.cancel();
      // What the caller tried to change must not run as it was, even if it is awaited afterwards.
      if (state.refusal) throw state.refusal;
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
    standIns.set(standIn, state);
    return standIn;
  };
}
