// Tells what a preset such as `httpPolicy()` has brought from what the user wrote.
import { hiddenIn, isObject } from '../checks.js';
import { givenToPreset } from './circuit-option.js';
import type { Layer } from './layer.js';

/** Enumerable, so that a spread keeps it. Global, so that two copies of the package agree. */
const PRESET_DEFAULTS = Symbol.for('steadycall.presetDefaults');

const presetFunctions = new WeakSet();

/** Gives the options of a `preset`, with a record of those that the user's `given` options leave in force. */
export function recordingDefaults<T extends object>(preset: T, given: object): T {
  const defaults = Object.entries(preset).filter(([option]) => !(option in given));
  for (const value of Object.values(preset)) {
    if (typeof value === 'function') presetFunctions.add(value as object);
  }
  return { ...preset, [PRESET_DEFAULTS]: Object.fromEntries(defaults) };
}

/** Whether `value` is one of the matchers that presets bring. */
export function isPresetFunction(value: unknown): boolean {
  return presetFunctions.has(value as object);
}

/** Whether the value of `option` in `layer` is a preset's default. A spread may have replaced that default since. */
export function isPresetDefault({ given }: Layer, option: string): boolean {
  const defaults = hiddenIn(given, PRESET_DEFAULTS);
  return isObject(defaults) && option in defaults && defaults[option] === given?.[option];
}

export function isPresetCircuitDefault({ givenCircuit }: Layer, option: string): boolean {
  const usersOwn = givenToPreset(givenCircuit);
  return usersOwn !== undefined && !(option in usersOwn);
}
