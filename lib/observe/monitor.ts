// What metrics and traces need beyond the events of `subscribe`. It is not public, and so is free to change.
import { safely } from './safely.js';

/** A gate, as metrics see it. */
export interface MonitoredGate {
  readonly name: string;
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
);

export const monitors = new Set<(measurement: Measurement) => void>();

export function measure(measurement: Measurement): void {
  for (const monitor of monitors) safely('a subscriber', () => monitor(measurement));
}
