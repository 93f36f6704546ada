import type { WaitRange } from '../backoff/schedule.js';
import type { GateWithSeams } from '../gates/admission/seams.js';
import { plural } from '../text.js';
import { formatDuration } from '../time/duration.js';
import { asUnused } from './circuit-option.js';
import type { PolicyInForce } from './in-force.js';
import { readLayer } from './layer.js';
import { merge, processSettings } from './merge.js';
import type { CallOptions, Policy } from './options.js';
import {
  attemptsOf,
  BUILT_IN,
  gatesOf,
  hasDefaultAttempts,
  hasFreeAttempts,
  maxRetryAfterOf,
  type Settings,
} from './settings.js';

/** How long a call can take. All times are in ms. */
export interface Explanation {
  /** Calls in all, or `Infinity`. */
  readonly attempts: number;
  /** The waits between them, up to the first 100, and without those that `within` rules out. */
  readonly waits: readonly WaitRange[];
  /** The longest that attempts and waits can take; `Infinity` if nothing bounds them. */
  readonly worstCase: number;
  /** The same, if the server asks for the longest `Retry-After` that is honoured each time. */
  readonly worstCaseWithHints: number;
  /** Such as "4 attempts of up to 2s; waits of 0–200ms, 0–400ms and 0–800ms; at most 9.4s". */
  toString(): string;
}

const LISTED_WAITS = 100;
const SPOKEN_WAITS = 6;
const SUMMED_WAITS = 10_000;

function listWaits({ backoff, within }: Settings, attempts: number): WaitRange[] {
  const waits: WaitRange[] = [];
  let leastTotal = 0;
  for (let n = 1; n < attempts && n <= LISTED_WAITS; n++) {
    const range = backoff.range(n, attempts);
    leastTotal += range.min;
    if (leastTotal >= within) break;
    waits.push(range);
  }
  return waits;
}

function worstCaseOf(
  { backoff, timeout, within, retryOn }: Settings,
  attempts: number,
  hint: number,
): number {
  // A call that waits for its circuit waits for as long as the circuit stays open.
  if (attempts === Infinity || (attempts > 1 && retryOn?.listsCircuitOpen)) return within;
  const longest = (n: number) => Math.max(backoff.range(n, attempts).max, hint);
  let total = attempts * timeout;
  for (let n = 1; n < attempts && n <= SUMMED_WAITS; n++) total += longest(n);
  // This far on no wait is longer than the last.
  if (attempts - 1 > SUMMED_WAITS) total += (attempts - 1 - SUMMED_WAITS) * longest(attempts - 1);
  return Math.min(total, within);
}

function describeAttempts(settings: Settings, attempts: number): string {
  const { timeout, adaptive, budget } = settings;
  const count = attempts === Infinity ? 'unlimited attempts' : plural(attempts, 'attempt');
  const most = timeout === Infinity ? count : `${count} of up to ${formatDuration(timeout)}`;
  if (adaptive === undefined || !hasDefaultAttempts(settings)) return most;
  const budgetGate: GateWithSeams | undefined = budget?.gate;
  const usual = budgetGate?.maxFailures;
  if (attempts === Infinity)
    return `${most} while the dependency turns them away, and otherwise ${usual ?? attemptsOf(settings)}`;
  return usual === undefined ? most : `${most} if a limit turns them away, and otherwise ${usual}`;
}

function describeRange({ min, max }: WaitRange): string {
  if (max === Infinity) return 'any length';
  const high = formatDuration(max);
  if (min === max) return high;
  const low = min === 0 ? '0' : formatDuration(min);
  return `${low}–${high}`;
}

function describeWaits(waits: WaitRange[]): string[] {
  const spoken = waits.slice(0, SPOKEN_WAITS).map(describeRange);
  const last = waits.length > SPOKEN_WAITS ? 'so on' : spoken.pop();
  if (last === undefined) return [];
  return [spoken.length === 0 ? `a wait of ${last}` : `waits of ${spoken.join(', ')} and ${last}`];
}

function describeBound(settings: Settings, attempts: number, worstCase: number): string {
  if (worstCase < Infinity) return `at most ${formatDuration(worstCase)}`;
  if (!settings.enabled) return 'no time limit, as enabled is false';
  const timeoutWouldDo = worstCaseOf({ ...settings, timeout: 1 }, attempts, 0) < Infinity;
  return `no time limit: set ${timeoutWouldDo ? 'timeout or within' : 'within'}`;
}

/**
 * Works out how long a call under `policy`, over what `configure()` has set, can take. Nothing is run.
 *
 * @example
 * ```ts
 * console.log(String(explain({ attempts: 4, timeout: '2s' })));
 * ```
 */
export function explain(
  policy?:
    | string
    | Policy<never>
    | PolicyInForce
    | (CallOptions<never, never, never, unknown> & { circuit?: unknown }),
): Explanation {
  const merged = merge(processSettings(), [readLayer(policy, 'explain()', asUnused)]);
  const settings = merged.enabled ? merged : { ...BUILT_IN, attempts: 1, enabled: false };
  const counted = attemptsOf(settings);
  settings.backoff.check?.(counted, settings.within, 'explain()');

  const attempts = hasFreeAttempts(settings) ? Infinity : counted;
  const waits = listWaits(settings, counted);
  const worstCase = worstCaseOf(settings, attempts, 0);
  const worstCaseWithHints = worstCaseOf(settings, attempts, maxRetryAfterOf(settings) || 0);
  const text = [
    describeAttempts(settings, attempts),
    ...describeWaits(waits),
    describeBound(settings, attempts, worstCase),
    ...gatesOf(settings).flatMap((gate) => gate.caveat?.(attempts) ?? []),
  ].join('; ');
  return Object.defineProperty({ attempts, waits, worstCase, worstCaseWithHints }, 'toString', {
    value: () => text,
  });
}
