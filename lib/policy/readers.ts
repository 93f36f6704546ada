import { readSchedule } from '../backoff/schedule.js';
import { listOf, oneOf, readFunction, readName, refuse, refuseKey, wholeNumberIn } from '../checks.js';
import type { Reader } from '../checks.js';
import { readErrorFilter, readResultFilter } from '../classify/matchers.js';
import { gateListReader, gateReader } from '../gate/option.js';
import { readLoggers, readLogLevel } from '../observe/log.js';
import { readSignal } from '../time/abort.js';
import { readCap, readLimit } from '../time/duration.js';
import { readCache } from './cache-option.js';

const readBoolean = /* @__PURE__ */ oneOf(true, false);
const readHooks = /* @__PURE__ */ listOf(readFunction);
const readCount = /* @__PURE__ */ wholeNumberIn(1, Number.MAX_SAFE_INTEGER);

const readAttempts: Reader<number> = (value, option, where) => {
  if (value === 0) refuse(value, option, where, 'it counts the first call, so give 1 for no retries');
  return value === Infinity ? value : readCount(value, option, where);
};

/** How each plain option is checked. `circuit` and `extends` depend on where they are given. */
export const READERS = /* @__PURE__ */ new Map<string, Reader<unknown>>([
  ['attempts', readAttempts],
  ['retryFor', readLimit],
  ['within', readLimit],
  ['timeout', readLimit],
  ['idleTimeout', readLimit],
  ['backoff', readSchedule],
  ['retryOn', readErrorFilter],
  ['neverRetryOn', readErrorFilter],
  ['retryOnResult', readResultFilter],
  ['maxRetryAfter', (value, option, where) => value !== false && readCap(value, option, where)],
  ['signal', /* @__PURE__ */ listOf(readSignal)],
  ['fallback', readFunction],
  ['fallbackOn', readErrorFilter],
  [
    'wrapError',
    (value, option, where) => (typeof value === 'function' ? value : readBoolean(value, option, where)),
  ],
  ['onError', readHooks],
  ['onRetry', readHooks],
  ['onSuccess', readHooks],
  ['onGiveUp', readHooks],
  ['onFinally', readHooks],
  ['onDiscard', readHooks],
  ['logger', readLoggers],
  ['logLevel', readLogLevel],
  ['label', readName],
  ['enabled', readBoolean],
  ['unref', readBoolean],
  ['background', readBoolean],
  ['sync', readBoolean],
  ['budget', /* @__PURE__ */ gateReader('budget', 'retryBudget()')],
  ['adaptive', /* @__PURE__ */ gateReader('adaptive', 'adaptivePolicy()')],
  ['bulkhead', /* @__PURE__ */ gateReader('bulkhead', 'bulkhead({ limit })')],
  ['rateLimit', /* @__PURE__ */ gateListReader('rate-limit', 'rateLimit({ limit, per })')],
  ['cache', readCache],
  ['propagate', readBoolean],
]);

// What other libraries call these options.
const MENDS: [RegExp, string][] = [
  [/^max.?wait/i, 'maxWait is an option of adaptivePolicy() and rateLimit()'],
  [/^(max_?)?(retries|tries|attempts?)$/i, 'use attempts, which counts the first call'],
  [/^(deadline|max(Retry|Elapsed)Time)$/, 'use within'],
  [
    /delay|interval|wait|^(m..Timeout|factor|jitter)$/i,
    "use backoff, as in backoff.exponential('200ms', { max, jitter })",
  ],
  [/^(shouldRetry|retryIf|doRetry)$/, 'use retryOn'],
  [/^onFailedAttempt$/, 'use onError'],
  [/^(trip|resetAfter|probes|failOn|ignore|scope)$/, 'give it to @CircuitMethod, or inside circuit: { … }'],
];

export function refuseOption(key: string, value: unknown, where: string): never {
  const known = [...READERS.keys(), 'circuit', 'extends'];
  return refuseKey(key, value, where, known, MENDS.find(([near]) => near.test(key))?.[1]);
}
