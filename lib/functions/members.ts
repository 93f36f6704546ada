// Finds the decorated methods of whatever was given to `policyOf()` or `circuitOf()`.
import { isObject, refuse } from '../checks.js';
import { methodsOf, type MethodKind } from '../resolve/class-methods.js';
import { isClass } from '../resolve/classes.js';
import { defaultsOfClass, type Defaults } from '../resolve/defaults.js';
import type { GuardedMethod } from '../resolve/guarded-method.js';
import { classOf, defaultsOf } from '../resolve/instance-state.js';

/** A decorated method of an owner, which is a class or an instance. */
export interface Member {
  readonly guarded: GuardedMethod;
  /** Whether the method is called on the owner itself. False for an instance method, when the owner is a class. */
  readonly runsOnOwner: boolean;
}

export type Members = Map<string | symbol, Member>;

/**
 * The decorated methods of `owner`. A class has static methods too, which give way to instance methods of the same
 * name.
 */
export function membersOf(owner: unknown, where: string): Members {
  if (!isObject(owner) && typeof owner !== 'function') {
    refuse(owner, 'the first argument', where, 'give a class or an instance');
  }
  const members: Members = new Map();
  const ownKind = isClass(owner) ? 'static' : 'instance';
  const add = (kind: MethodKind) => {
    for (const [key, guarded] of methodsOf(classOf(owner), kind)) {
      members.set(key, { guarded, runsOnOwner: kind === ownKind });
    }
  };
  if (ownKind === 'static') add('static');
  add('instance');
  return members;
}

/** The names of `members`, for an error message. */
export function listNames(members: Members): string {
  return [...members.keys()].map(String).join(', ');
}

/** The member named `method`. `decorator` is what the error says that such a method must have. */
export function pickMember(
  members: Members,
  method: string | symbol,
  where: string,
  decorator: string,
): Member {
  const member = members.get(method);
  if (member) return member;
  const names = listNames(members) || 'there are none';
  return refuse(method, 'method', where, `name one that has ${decorator} (${names})`);
}

/** The layers under a member's own. `configure(Class)` is for static methods, and does not reach instance methods. */
export function defaultsFor(owner: object, { runsOnOwner }: Member): Defaults {
  return runsOnOwner ? defaultsOf(owner) : defaultsOfClass(classOf(owner));
}
