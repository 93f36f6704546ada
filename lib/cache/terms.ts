// Who may wait for which load. A load follows one plan, so only callers with the same options share all of it.
import { field } from '../classify/inspect.js';
import type { Call } from '../interceptor/call.js';
import type { Settings } from '../policy/settings.js';
import type { Load } from './load.js';

type Option = keyof Settings;

/** These end a caller's wait, or act after it. Every other option shapes the attempts. */
const CALLERS_OWN: readonly Option[] = [
  'signal',
  'within',
  'fallback',
  'fallbackOn',
  'wrapError',
  'onSuccess',
  'onGiveUp',
  'onFinally',
];

/** These have no say until an attempt has ended. */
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
  'logger',
  'logLevel',
  'label',
];

function isSame(a: unknown, b: unknown): boolean {
  if (a === b) return true;
  if (Array.isArray(a) && Array.isArray(b))
    return a.length === b.length && a.every((item, index) => isSame(item, b[index]));
  // Each `overrides()` reads its options anew.
  const given = (option: unknown) => field(option, 'identity') ?? field(option, 'given');
  return given(a) !== undefined && isSame(given(a), given(b));
}

/** The options in which the attempts of two calls differ. */
export function differences(one: Call, other: Call): Option[] {
  const [a, b] = [one.plan.settings, other.plan.settings];
  // These go by more than the option of that name.
  const waitAlike =
    one.isBackground === other.isBackground &&
    one.waitsOutFailures === other.waitsOutFailures &&
    one.item?.stop === other.item?.stop;
  if (!waitAlike) return Object.keys(a) as Option[];
  if (a === b) return [];
  return (Object.keys(a) as Option[]).filter((key) => !isSame(a[key], b[key]) && !CALLERS_OWN.includes(key));
}

/** Whether `call` would make the very attempts that `load` does. */
export function isAlike(load: Load, call: Call): boolean {
  return differences(load, call).length === 0;
}

/** Whether `load` is at an attempt that is as good as the first of `call`'s own, though the rest may not be. */
export function canHost(load: Load, call: Call): boolean {
  if (load.isRunning) return true;
  return load.isQueued && differences(load, call).every((key) => AFTER_AN_ATTEMPT.includes(key));
}
