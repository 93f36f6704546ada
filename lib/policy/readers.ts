import { readSchedule } from '../backoff/schedule.js';
import {
  listOf,
  meansOff,
  meansUnlimited,
  oneOf,
  readFunction,
  readName,
  refuse,
  refuseKey,
  wholeNumberIn,
} from '../checks.js';
import type { Reader } from '../checks.js';
import { readErrorFilter, readResultFilter } from '../classify/matchers.js';
import { gateListReader, gateReader } from '../gates/admission/option.js';
import { readLoggers, readLogLevel } from '../observe/log.js';
import { readSignal } from '../time/abort.js';
import { readCap, readLimit } from '../time/duration.js';
import { readCache } from './cache-option.js';

const readBoolean = /* @__PURE__ */ oneOf(true, false);
const readHooks = /* @__PURE__ */ listOf(readFunction);
const readCount = /* @__PURE__ */ wholeNumberIn(1, Number.MAX_SAFE_INTEGER);

const readAttempts: Reader<number> = (value, option, where) => {
  const meansNoRetries = value === 0 || meansOff(value);
  if (meansNoRetries) refuse(value, option, where, 'it counts the first call, so give 1 for no retries');
  if (meansUnlimited(value)) {
    refuse(value, option, where, 'for no limit give the number Infinity, or in JSON give retryFor');
  }
  return value === Infinity ? value : readCount(value, option, where);
};

const readMaxRetryAfter: Reader<number | false> = (value, option, where) => {
  if (value === false) return value;
  if (meansOff(value)) refuse(value, option, where, 'give false, without quotes, to ignore hints');
  return readCap(value, option, where);
};

const readWrapError: Reader<unknown> = (value, option, where) =>
  typeof value === 'function' ? value : readBoolean(value, option, where);

/** How each plain option is checked. `readLayer` checks `circuit`, `extends` and `maxWait`, which depend on context. */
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
  ['maxRetryAfter', readMaxRetryAfter],
  ['signal', /* @__PURE__ */ listOf(readSignal)],
  ['fallback', readFunction],
  ['fallbackOn', readErrorFilter],
  ['wrapError', readWrapError],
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

/** Advice for unknown options: other libraries' names for ours, and options that belong somewhere else. */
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
  const mend = MENDS.find(([pattern]) => pattern.test(key))?.[1];
  return refuseKey(key, value, where, known, mend);
}
