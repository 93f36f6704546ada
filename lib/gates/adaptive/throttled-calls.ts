// Spares the calls that are plainly not the ones being throttled.
//
// Sees:  the arguments of throttled calls. If some argument has only had a few values, again and again, the limit is
//        probably for those tenants or models alone.
// Does:  lets a call with another value there pass whatever throttling has set up. It never holds a call.
// Harm:  if the limit is for everyone after all, each new value costs the calls of one round trip a refusal.
// Ends:  for a value, once a call with that value is throttled; for an argument, at its fifth value; and altogether ten
//        minutes after the last throttled call.
import type { Candidate } from './adaptive-call.js';
import { SECOND } from './sample.js';
import type { Traits } from './traits.js';

const MAX_VALUES = 4;
// An id is different in every call. So a place says something only once its values have each come twice, on average.
const CALLS_PER_VALUE = 2;
const REMEMBERED_FOR = 600 * SECOND;

export class ThrottledCalls {
  /** For each place that all the throttled calls had, the values that stood there. */
  private valuesByPlace = new Map<string, Set<string>>();
  private calls = 0;
  private throttledAt = -Infinity;

  /** Takes each call once, however many of its attempts are throttled. */
  add(traits: Traits, time: number): void {
    if (time - this.throttledAt > REMEMBERED_FOR) this.startWith(traits);
    this.throttledAt = time;
    this.calls++;
    for (const [place, values] of this.valuesByPlace) {
      const value = traits.get(place);
      if (value !== undefined) values.add(value);
      if (value === undefined || values.size > MAX_VALUES) this.valuesByPlace.delete(place);
    }
  }

  /** Whether `candidate` differs from the throttled calls in something that they have in common. */
  areUnlike(candidate: Candidate, time: number): boolean {
    if (time - this.throttledAt > REMEMBERED_FOR) return false;
    for (const [place, values] of this.valuesByPlace) {
      if (this.calls < CALLS_PER_VALUE * values.size) continue;
      const value = candidate.traits.get(place);
      if (value !== undefined && !values.has(value)) return true;
    }
    return false;
  }

  private startWith(traits: Traits): void {
    this.calls = 0;
    this.valuesByPlace = new Map(Array.from(traits.keys(), (place) => [place, new Set()]));
  }
}
