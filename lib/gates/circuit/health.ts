import { makeRule, type Trip, type TripRule } from './rule.js';

/** A circuit's counts of attempts, and the `trip` rule that decides from them when the circuit opens. */
export class Health {
  failuresInARow = 0;
  successes = 0;
  failures = 0;
  rejected = 0;
  /** Made on first use, and dropped when `trip` changes. */
  rule: TripRule | undefined = undefined;

  count(failed: boolean): void {
    this.failuresInARow = failed ? this.failuresInARow + 1 : 0;
    if (failed) this.failures++;
    else this.successes++;
  }

  /** Whether the attempt that was just counted opens the circuit. */
  trips(failed: boolean, trip: Trip, circuit: { readonly name: string }): boolean {
    if (typeof trip === 'number') return failed && this.failuresInARow >= trip;
    this.rule ??= makeRule(trip, circuit.name);
    return this.rule.record(failed);
  }

  /** Forgets what counts towards opening. The totals, which `stats()` shows, stay. */
  reset(): void {
    this.failuresInARow = 0;
    this.rule?.reset();
  }
}
