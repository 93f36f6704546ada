import { isTransient, isTransientResponse } from '../classify/transient.js';
import { markAsPreset } from '../policy/circuit-option.js';
import type { Policy } from '../policy/options.js';
import { recordingDefaults } from '../policy/preset-defaults.js';

/** What the presets for network clients have in common. */
export const NETWORK_CLIENT = { retryOn: isTransient, retryOnResult: isTransientResponse, timeout: 10_000 };

/**
 * Copies `options` without the `undefined` values, which in a spread would wipe out a preset's. Symbol keys are kept.
 */
export function definedIn<T extends object>(options: T): T {
  // The spread leaves out the keys that are not enumerable.
  const keys = Reflect.ownKeys({ ...options });
  const entries = keys.map((key) => [key, options[key as keyof T]]);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined)) as T;
}

/** Lays a user's `options` over a `preset` and over the preset's circuit settings. */
export function overPreset(
  preset: Policy,
  presetCircuit: NonNullable<Policy['circuit']>,
  options: Policy,
): Policy {
  const given = definedIn(options);
  const defaults = recordingDefaults(preset, given);
  if (!given.extends) return withCircuit({ ...defaults, ...given }, presetCircuit, given);
  // What the user extends must lie over the preset too, so the preset becomes the weakest of the extended policies.
  const base = { ...defaults, circuit: markAsPreset({ ...presetCircuit }) };
  return withCircuit({ ...given, extends: [base, given.extends].flat() }, {}, given);
}

/**
 * Adds the circuit settings that the user has `given`, over `weaker` settings. `circuit: null` is left to clear all.
 */
function withCircuit(policy: Policy, weaker: NonNullable<Policy['circuit']>, given: Policy): Policy {
  if (given.circuit === null) return policy;
  const usersOwn = definedIn(given.circuit ?? {});
  return { ...policy, circuit: markAsPreset({ ...weaker, ...usersOwn }, usersOwn) };
}
