import { ContextSlot, type ContextEntry } from './async-context.js';

/** An item of a `batch()`, as the calls that are made for the item see it. */
export interface JobItem extends ContextEntry {
  /** Aborts when the job stops. That ends waits and bars new attempts, but leaves the attempts that are running. */
  readonly stop: AbortSignal | undefined;
  /** How many attempts are running for the item. */
  running: number;
  /** How many calls for the item are waiting: at a gate, between attempts, or for a cached load. */
  waiting: number;
  /** Each of these hears when a call for the item begins to wait. */
  waitListeners?: Set<() => void>;
}

export const jobItems = /* @__PURE__ */ new ContextSlot<JobItem>();
