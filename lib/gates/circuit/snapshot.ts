import { isObject, numberIn, oneOf, refuse, wholeNumberIn } from '../../checks.js';
import { wallTime } from '../../time/clock.js';
import { LONGEST_DURATION } from '../../time/duration.js';
import type { Breaker } from './breaker.js';
import type { PortableState } from './store.js';

/** A circuit's state as plain JSON, for `restore()`. Fields other than `version` are not for programs to read. */
export interface CircuitSnapshot {
  /** The version of the format. Every later release opens this version. */
  readonly version: number;
}

const VERSION = 1;

export function takeSnapshot(breaker: Breaker): CircuitSnapshot {
  const portable = breaker.portable();
  const snapshot = { version: VERSION, state: portable.state, failures: breaker.health.failuresInARow };
  if (portable.state !== 'open') return snapshot;
  const opening = {
    // By the wall clock, since the monotonic clock starts again in the next process.
    openUntil: Math.round(wallTime() + portable.remaining),
    period: portable.period,
    openings: portable.openings,
  };
  return { ...snapshot, ...opening };
}

function readPortable(snapshot: Record<string, unknown>, where: string): PortableState {
  const readState = oneOf<PortableState['state']>('closed', 'open', 'isolated');
  const state = readState(snapshot.state, 'state', where);
  if (state !== 'open') return { state };
  const openUntil = numberIn(0, Number.MAX_VALUE)(snapshot.openUntil, 'openUntil', where);
  const period = numberIn(0, LONGEST_DURATION)(snapshot.period, 'period', where);
  const openings = wholeNumberIn(1, Number.MAX_SAFE_INTEGER)(snapshot.openings, 'openings', where);
  const untilDue = Math.max(0, openUntil - wallTime());
  // However far this host's clock is behind, the circuit stays open for one period at most.
  return { state, period, openings, remaining: Math.min(period, untilDue) };
}

/** Checks the whole snapshot before changing the breaker, so that a damaged snapshot changes nothing. */
export function restoreSnapshot(breaker: Breaker, snapshot: unknown): void {
  if (!isObject(snapshot)) {
    refuse(
      snapshot,
      'snapshot',
      'restore()',
      'give what toJSON() returned, after JSON.parse() if it is text',
    );
  }
  const where = 'restore() was given a damaged snapshot';
  const version = wholeNumberIn(1, Number.MAX_SAFE_INTEGER)(snapshot.version, 'version', where);
  if (version > VERSION) {
    refuse(
      version,
      "the snapshot's version",
      'restore()',
      'a newer steadycall wrote it, so upgrade this one',
    );
  }
  const failures = wholeNumberIn(0, Number.MAX_SAFE_INTEGER)(snapshot.failures, 'failures', where);
  breaker.follow(readPortable(snapshot, where), 'user');
  breaker.health.failuresInARow = failures;
}
