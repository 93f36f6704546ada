// What metrics and traces need beyond the events of `subscribe`. It is not public, and so is free to change.
import { safely } from './safely.js';

/** A gate, as metrics see it. */
export interface MonitoredGate {
  readonly name: string;
  /** The name that its user gave it. */
  readonly title?: string | undefined;
  /** Set if it stands for several, which are shown one by one. */
  readonly limits?: readonly MonitoredGate[];
  stats?(): { readonly limit: number; readonly waiting: number };
}

/** Times are in ms. */
export type Measurement = { readonly label: string } & (
  | { readonly type: 'refusal'; readonly gate: MonitoredGate; readonly error: Error }
  | { readonly type: 'entry'; readonly gate: MonitoredGate }
  | { readonly type: 'wait'; readonly gate: MonitoredGate; readonly duration: number }
  | {
      readonly type: 'attempt';
      readonly duration: number;
      /** Whether it threw, was cut short, or returned something that the policy retries. */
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

/** A store, as metrics see it. */
export interface MonitoredStore {
  readonly name: string;
  status(): { readonly state: 'shared' | 'alone'; readonly unsent: number };
}

/** Those that are not closed. */
export const stores = new Set<MonitoredStore>();
