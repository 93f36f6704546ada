// A retry gets the very arguments that the first attempt got. If that attempt read part of an iterator or a stream, the
// retry gets only the rest, and may well succeed with most of the data missing.
import { hiddenIn } from '../checks.js';
import { isUsedUpByReading } from '../classify/shape.js';
import type { Call } from './call.js';

// An options object has a few keys. An object with more is data.
const MAX_KEYS = 50;

/** An options object may hold the stream, as in `{ Bucket, Key, Body }`. Getters are not run. */
function holdsOneShotValue(argument: unknown): boolean {
  try {
    if (Object.getPrototypeOf(argument) !== Object.prototype) return false;
    const keys = Object.keys(argument as object).slice(0, MAX_KEYS);
    return keys.some((key) => isUsedUpByReading(hiddenIn(argument, key)));
  } catch {
    return false; // The argument is `null`, `undefined` or a revoked Proxy.
  }
}

export function warnOfUsedArguments(call: Call): void {
  const hasOneShotArgument = call.args.some(
    (argument) => isUsedUpByReading(argument) || holdsOneShotValue(argument),
  );
  if (!hasOneShotArgument) return;
  call.warnOnce(
    'passes an iterator or a stream to a second attempt, which gets only what the first attempt left unread; ' +
      'pass an array, or a function that opens the stream anew.',
  );
}
