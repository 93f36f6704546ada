import { isCancellation } from '../classify/cancellation.js';
import { someCause } from '../classify/inspect.js';
import { isFailureByDefault } from '../classify/matchers.js';
import { ConfigError, TimeoutError, isRefusal } from '../errors.js';
import type { Judge } from './options.js';

/** What an attempt says about the dependency. */
export type Finding = 'success' | 'failure' | 'nothing';

export function judgeError({ failOn, ignore }: Judge, error: unknown): Finding {
  // A timeout is news of its own, even if the call was refused earlier on.
  const wasRefused = !(error instanceof TimeoutError) && someCause(error, isRefusal);
  if (wasRefused || isCancellation(error) || error instanceof ConfigError) return 'nothing';
  return !ignore?.test(error) && (failOn?.test ?? isFailureByDefault)(error) ? 'failure' : 'success';
}

/** The judging options among `values`, leaving out those that were not given. */
export function judgeIn(values: Judge): Judge {
  const keys = (['failOn', 'ignore', 'failOnResult', 'slowCall'] as const).filter((key) => key in values);
  return Object.fromEntries(keys.map((key) => [key, values[key]]));
}
