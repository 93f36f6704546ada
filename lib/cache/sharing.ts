// Who may wait for which load. A load follows one plan, so only callers with the same options share all of its attempts.
import { field } from '../classify/inspect.js';
import type { Call } from '../interceptor/call.js';
import type { JobItem } from '../interceptor/job-item.js';
import type { Settings } from '../policy/settings.js';
import type { Load } from './load.js';

type Option = keyof Settings;

/**
 * These options end a caller's wait, act after that wait, or say how the caller logs. Every other option shapes the
 * attempts.
 */
const CALLERS_OWN: readonly Option[] = [
  'signal',
  'within',
  'fallback',
  'fallbackOn',
  'wrapError',
  'onSuccess',
  'onGiveUp',
  'onFinally',
  'logger',
  'logLevel',
  'label',
  'operatorOptions',
];

/** These options have no say until an attempt has ended. */
const AFTER_AN_ATTEMPT: readonly Option[] = [
  'attempts',
  'backoff',
  'retryOn',
  'neverRetryOn',
  'retryOnResult',
  'maxRetryAfter',
  'onError',
  'onRetry',
  'onDiscard',
];

/** What a checked option was made from. Each `overrides()` checks its options anew, which makes new objects. */
function sourceOf(setting: unknown): unknown {
  return field(setting, 'identity') ?? field(setting, 'given');
}

function isSameSetting(a: unknown, b: unknown): boolean {
  if (a === b) return true;
  if (Array.isArray(a) && Array.isArray(b)) {
    return a.length === b.length && a.every((item, index) => isSameSetting(item, b[index]));
  }
  // A list of one wait has the `identity` of that wait alone, but also sets the number of attempts.
  const hasSameLength = field(a, 'length') === field(b, 'length');
  return hasSameLength && sourceOf(a) !== undefined && isSameSetting(sourceOf(a), sourceOf(b));
}

/** How a call waits depends on more than its options, such as on the job that the call belongs to. */
function waitAlike(a: Call, b: Call): boolean {
  return (
    a.isBackground === b.isBackground &&
    a.waitsOutFailures === b.waitsOutFailures &&
    a.item?.stop === b.item?.stop
  );
}

/** The options in which the attempts of two calls differ. Calls that do not wait alike differ in every option. */
function differingOptions(a: Call, b: Call): Option[] {
  const settingsA = a.plan.settings;
  const settingsB = b.plan.settings;
  if (!waitAlike(a, b)) return Object.keys(settingsA) as Option[];
  if (settingsA === settingsB) return [];
  const options = Object.keys(settingsA) as Option[];
  return options.filter(
    (option) => !CALLERS_OWN.includes(option) && !isSameSetting(settingsA[option], settingsB[option]),
  );
}

/** Whether `call` would make the very attempts that `load` does. */
export function makesSameAttempts(load: Load, call: Call): boolean {
  return differingOptions(load, call).length === 0;
}

/**
 * The item of a job that `load` runs for, unless `call` waits as that job does. The calls inside such a load wait out
 * whatever the job waits out, and `call` must not be held for that.
 */
export function foreignItemOf(load: Load, call: Call): JobItem | undefined {
  return waitAlike(load, call) ? undefined : load.item;
}

/** Whether the attempt that `load` is at would do as the first attempt of `call`, though the later attempts may not. */
export function canHostGuest(load: Load, call: Call): boolean {
  if (load.isRunning) return !foreignItemOf(load, call)?.waiting;
  return load.isQueued && differingOptions(load, call).every((option) => AFTER_AN_ATTEMPT.includes(option));
}

export function judgeErrorsAlike(load: Load, call: Call): boolean {
  const options = differingOptions(load, call);
  return !options.includes('retryOn') && !options.includes('neverRetryOn');
}
