// The schedule behind `backoff.from()`, which takes its waits from the user's iterable.
import { refuse } from '../checks.js';
import { readDuration, type Duration } from '../time/duration.js';
import { shapeWait, type Shape } from './curve.js';
import type { Cursor, Schedule } from './schedule.js';

/** The most waits that are drawn at once, so that an endless iterable cannot stall the process. */
const MAX_CATCH_UP = 10_000;

/** How far an iterator has been read. */
interface Progress {
  /** The number of the last attempt that a wait was drawn for. */
  drawn: number;
  /** The iterator's first wait, which decorrelated jitter starts from. */
  first?: number;
}

export function iterableSchedule(waits: () => Iterable<Duration>, shape: Shape, where: string): Schedule {
  const progressByIterator = new WeakMap<object, Progress>();

  /** An iterator cannot go back, so the cursor gets a new iterator if the old one is past `attempt`. */
  const progressBefore = (attempt: number, cursor: Cursor): Progress => {
    const known = cursor.iterator && progressByIterator.get(cursor.iterator);
    if (known && known.drawn < attempt) return known;

    const source = waits() as Partial<Iterable<Duration>> | undefined;
    cursor.iterator =
      source?.[Symbol.iterator]?.() ?? refuse(source, 'the result of waits', where, 'return an iterable');
    const fresh = { drawn: 0 };
    progressByIterator.set(cursor.iterator, fresh);
    return fresh;
  };

  return {
    given: undefined,
    identity: waits,
    wait: ({ attempt, previous }, _attempts, cursor) => {
      // A circuit that was restored, or that follows a store, may stand anywhere in the sequence.
      const progress = progressBefore(attempt, cursor);
      const stepsBehind = Math.min(attempt - progress.drawn, MAX_CATCH_UP);
      let wait: number | undefined;
      for (let i = 0; i < stepsBehind; i++) {
        const step = (cursor.iterator as Iterator<Duration>).next();
        wait = step.done ? undefined : readDuration(step.value, 'a wait', where);
        progress.first ??= wait;
        if (step.done) break;
      }
      progress.drawn = attempt;
      if (wait === undefined) return undefined;
      return shapeWait(wait, progress.first ?? wait, previous, shape);
    },
    range: () => ({ min: 0, max: shape.max ?? Infinity }),
  };
}
