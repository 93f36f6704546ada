// A thenable with members of its own: a query builder, or a promise with helpers such as `.json()`. Those members would
// act on one attempt, outside the policy, so what the caller gets cannot offer them.
import { field } from '../classify/inspect.js';
import { ConfigError } from '../errors.js';
import { admit } from '../interceptor/intercept.js';
import { warnOnce } from '../observe/safely.js';
import type { Plan } from '../policy/plan.js';
import { Timer } from '../time/timer.js';
import type { Begin, Driver } from './lazy.js';

/** The state of a stand-in for a query. */
interface StandInState {
  readonly label: string;
  /** Warns if nobody awaits the query. */
  readonly reminder: Timer;
  /** Set once the caller has tried to use a member of the query. */
  refusal?: ConfigError;
}

const AWAITED_WITHIN = 1000;

const standIns = new WeakMap<object, StandInState>();
const refusingPrototypes = new WeakMap<object, object>();

function isExtraMember(key: PropertyKey): boolean {
  if (typeof key !== 'string') return key === Symbol.asyncIterator;
  return !(key in Promise.prototype) && !key.startsWith('_');
}

function mendFor(key: string | symbol): string {
  const use = typeof key === 'string' ? `.${key}` : 'for await';
  return `can only be awaited; move ${use} into the method, so that the policy covers it.`;
}

/** A prototype for promises that refuses each extra member of `thenable`. With no such member it is `Promise.prototype`. */
export function refusingPrototypeFor(thenable: object): object {
  const inherited = inheritedRefusals(Object.getPrototypeOf(thenable) as object | null);
  const keys = Reflect.ownKeys(thenable).filter(isExtraMember);
  if (keys.length === 0) return inherited;

  const prototype = Object.create(inherited) as object;
  for (const key of keys) {
    const refuseMember = function (this: object) {
      refuse(this, key);
    };
    // A method refuses only when it is called, since libraries look for `pipe` and the like on whatever they get.
    const isMethod = typeof Object.getOwnPropertyDescriptor(thenable, key)?.value === 'function';
    Object.defineProperty(
      prototype,
      key,
      isMethod ? { value: refuseMember, writable: true } : { get: refuseMember },
    );
  }
  return prototype;
}

function inheritedRefusals(parent: object | null): object {
  if (parent === null) return Promise.prototype;
  const refusals = refusingPrototypes.get(parent) ?? refusingPrototypeFor(parent);
  refusingPrototypes.set(parent, refusals);
  return refusals;
}

function refuse(standIn: object, key: string | symbol): never {
  const state = standIns.get(standIn);
  const error = new ConfigError(`${state?.label ?? 'A guarded method'}: its result ${mendFor(key)}`);
  if (state) {
    state.reminder.cancel();
    state.refusal ??= error;
  }
  throw error;
}

/** A prototype for the promises of calls that are under way. It lacks `members`, and warns when one of them is first read. */
export function warningPrototypeFor(members: object, { target, label }: Plan): object {
  let hasWarned = false;
  return new Proxy(Object.create(Promise.prototype) as object, {
    get(prototype, key, promise) {
      if (!hasWarned && isExtraMember(key) && key in members) {
        hasWarned = true;
        warnOnce(target, label, `gives a promise that ${mendFor(key)}`);
      }
      return Reflect.get(prototype, key, promise) as unknown;
    },
  });
}

/** The driver for a thenable that does nothing until it is awaited, and that can be changed until then. */
export function builderDriver(thenable: object): Driver | undefined {
  const innerStandIn = standIns.get(thenable);
  // One guarded method has returned the query of another, which is now for the outer method's caller to await.
  innerStandIn?.reminder.cancel();
  if (innerStandIn === undefined && hasStarted(thenable)) return undefined;

  const prototype = refusingPrototypeFor(thenable);
  if (prototype === Promise.prototype) return undefined;
  return (begin, plan) => makeStandIn(thenable, prototype, begin, plan);
}

function hasStarted(thenable: object): boolean {
  // The classes of Bluebird and its like have `resolve` too.
  const isPromise = thenable instanceof Promise || Boolean(field(thenable.constructor, 'resolve'));
  // A query of postgres.js is a promise, and lazy all the same.
  return isPromise && field(thenable, 'executed') !== false;
}

function makeStandIn(
  query: object,
  prototype: object,
  begin: Begin,
  { target, label, settings }: Plan,
): object {
  const remind = () =>
    warnOnce(target, label, 'returned a query that nobody has awaited, so it has not run; await it.');
  const state: StandInState = { label, reminder: new Timer(AWAITED_WITHIN, remind, settings) };

  const start = async () => {
    state.reminder.cancel();
    // A query that the caller tried to change must not run as it was, even if it is awaited afterwards.
    if (state.refusal) throw state.refusal;
    return admit(begin({ open: (result) => Promise.resolve(result), hasItems: false }));
  };
  let pending: Promise<unknown> | undefined;
  const standIn = Object.create(prototype) as Pick<Promise<unknown>, 'then'>;
  standIn.then = (...handlers) => {
    pending ??= start();
    return pending.then(...handlers);
  };
  // Knex gives its SQL through `toString`.
  if (query.toString !== standIn.toString) standIn.toString = () => refuse(standIn, 'toString');
  standIns.set(standIn, state);
  return standIn;
}
