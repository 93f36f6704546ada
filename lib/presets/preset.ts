import { isTransient, isTransientResponse } from '../classify/transient.js';
import { markAsPreset } from '../policy/circuit-option.js';
import type { Policy } from '../policy/options.js';

/** What the presets for network clients have in common. */
export const NETWORK_CLIENT = { retryOn: isTransient, retryOnResult: isTransientResponse, timeout: 10_000 };

export function definedIn<T extends object>(options: T): T {
  const entries = Reflect.ownKeys({ ...options }).map((key) => [key, options[key as keyof T]]);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined)) as T;
}

/** Lays a user's `options` over a preset's `ready` ones and its `circuit` settings. */
export function overPreset(ready: Policy, circuit: NonNullable<Policy['circuit']>, options: Policy): Policy {
  const given = definedIn(options);
  // What the options extend lies over the ready ones too.
  const policy = given.extends
    ? { ...given, extends: [{ ...ready, circuit: markAsPreset({ ...circuit }) }, given.extends].flat() }
    : { ...ready, ...given };
  if (given.circuit === null) return policy;
  const own = definedIn(given.circuit ?? {});
  return { ...policy, circuit: markAsPreset({ ...(given.extends ? {} : circuit), ...own }, own) };
}
