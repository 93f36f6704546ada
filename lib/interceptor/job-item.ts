import type { GatedCall } from '../gates/admission/gated-call.js';
import type { Outcome } from '../gates/admission/outcome.js';
import { ContextSlot, type ContextEntry } from './async-context.js';

/** An item of a job, or the job's input, as the calls that are made for it see it. `batch/item.ts` has the code. */
export interface JobItem extends ContextEntry {
  /** Aborts when the job stops. That ends waits and bars new attempts, but leaves the attempts that are running. */
  readonly stop: AbortSignal | undefined;
  /** How many attempts are running for the item. */
  running: number;
  /** How many calls for the item are waiting: at a gate, between attempts, or for a cached load. */
  waiting: number;
  /** Each of these hears when a call for the item begins to wait. */
  waitListeners?: Set<() => void>;
  /** What `background` is for a call whose policy does not say. */
  readonly isBackground: boolean;
  waitBegan(call: GatedCall): void;
  waitEnded(call: GatedCall): void;
  /** Hears how an attempt went, and gives the outcome that the gates are to hear. */
  attemptEnded(call: GatedCall, outcome: Outcome): Outcome;
  /** Takes over a call whose backoff has passed, and gives the promise of the rest of the call. */
  retry(call: GatedCall): Promise<unknown>;
}

export const jobItems = /* @__PURE__ */ new ContextSlot<JobItem>();
