// What metrics and traces need beyond the events of `subscribe`. None of this is public, so all of it may change.
import { safely } from './safely.js';

/** What metrics may know of a gate. */
export interface MonitoredGate {
  readonly name: string;
  /** The gate's `name` option, if the user gave that. */
  readonly title?: string | undefined;
  /** Set if the gate combines several rate limits, which metrics show separately. */
  readonly limits?: readonly MonitoredGate[];
  stats?(): { readonly limit: number; readonly waiting: number };
}

/** Something that happened to the call named `label`. Durations are in ms. */
export type Measurement = { readonly label: string } & (
  | { readonly type: 'refusal'; readonly gate: MonitoredGate; readonly error: Error }
  | { readonly type: 'entry'; readonly gate: MonitoredGate }
  | { readonly type: 'wait'; readonly gate: MonitoredGate; readonly duration: number }
  | {
      readonly type: 'attempt';
      readonly duration: number;
      /** Whether the attempt threw, was cut short, or returned something that the policy retries. */
      readonly failed: boolean;
      readonly error: unknown;
      readonly result: unknown;
    }
  | { readonly type: 'hedge' }
  | { readonly type: 'cache'; readonly result: 'hit' | 'shared' | 'stale' | 'miss' }
);

export const monitors = new Set<(measurement: Measurement) => void>();

export function measure(measurement: Measurement): void {
  for (const monitor of monitors) safely('a subscriber', () => monitor(measurement));
}

/** What metrics may know of a store. */
export interface MonitoredStore {
  readonly name: string;
  status(): { readonly state: 'shared' | 'alone'; readonly unsent: number };
}

/** Every store that has not been closed. */
export const stores = new Set<MonitoredStore>();
