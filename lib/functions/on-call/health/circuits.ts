// A circuit that is not closed is trouble in itself. It may have been opened by hand, by another process, or for one
// instance alone.
import type { Breaker } from '../../../gates/circuit/breaker.js';
import { unclosedBreakers } from '../../../gates/circuit/group.js';
import { isIdle } from '../../idle-circuit.js';
import { dependencies } from './dependencies.js';
import { failureOf } from './finding.js';
import { BY_HAND, type Trouble } from './trouble.js';

// A half-open circuit that no call has come to for this long is of a key or an instance that is no longer in use.
const UNUSED_AFTER = 60_000;

/** What the failed attempts through a circuit have shown. */
interface Note {
  readonly name: string;
  readonly trouble: Trouble | undefined;
  /** The circuit's `unclosed` at the time. */
  readonly unclosed: object | undefined;
}

const notes = new WeakMap<Breaker, Note>();
/** The `unclosed` of each circuit that an earlier test has left open. */
const forgotten = new WeakSet<object>();

export function noteFailureAt(breaker: Breaker, name: string, trouble: Trouble | undefined): void {
  const { unclosed } = breaker;
  if (unclosed) forgotten.delete(unclosed);
  notes.set(breaker, { name, trouble, unclosed });
}

function troubleOf(breaker: Breaker, name: string): Trouble | undefined {
  const { state, unclosed } = breaker;
  if (unclosed === undefined || forgotten.has(unclosed) || isIdle(breaker)) return undefined;
  const { since } = unclosed;
  if (!('opening' in state)) return { state: 'isolated', since, error: BY_HAND };

  const hasProbeSucceeded = state.name === 'half-open' && state.trial.successes > 0;
  const unusedSince = state.name === 'open' ? state.until : state.trial.idleSince;
  const othersSucceededAt = dependencies.peek(name)?.succeededAt ?? -Infinity;
  if (hasProbeSucceeded || othersSucceededAt > unusedSince + UNUSED_AFTER) return undefined;

  const note = notes.get(breaker);
  if (note?.unclosed === unclosed && note.trouble) return note.trouble;
  const { cause } = state.opening;
  return cause === undefined ? { state: 'down', since, error: BY_HAND } : { ...failureOf(cause), since };
}

export function* troubledCircuits(): Generator<[name: string, trouble: Trouble]> {
  for (const breaker of unclosedBreakers()) {
    const name = notes.get(breaker)?.name ?? breaker.name;
    const trouble = troubleOf(breaker, name);
    if (trouble) yield [name, trouble];
  }
}

export function forgetOpenCircuits(): void {
  for (const { unclosed } of unclosedBreakers()) {
    if (unclosed) forgotten.add(unclosed);
  }
}
