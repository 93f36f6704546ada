// How an attempt that is held back is passed from a gate to a line, and from the line to the interceptor.
import type { GatedCall } from './gated-call.js';
import type { Resource } from './resource.js';

/** What an attempt must wait for. A gate makes a blocker with `blockedBy`. */
export interface Blocker {
  readonly resource: Resource;
  /** The length of the wait. `Infinity` means that the resource will wake the line when there is room. */
  readonly ms: number;
  /** After this many ms the attempt is checked again, even if its wait is not over. */
  readonly recheckIn: number;
  /** Puts the attempt in line. The code of lines travels with the blocker, so a bundle that has no gate is spared it. */
  join(call: GatedCall, permits: readonly object[], at: Barrier<Blocker>): Refusal | Waiting;
}

/** What the gate at `index`, among the gates of a call, has answered. */
export interface Barrier<Answer = Error | Blocker> {
  readonly index: number;
  readonly answer: Answer;
}

export type Refusal = Barrier<Error>;

/** An attempt that waits in a line. */
export interface Waiting {
  /** The index of the gate that the attempt waits at. */
  readonly index: number;
  /** Resolves when it is time to `resume`. */
  readonly turn: Promise<void>;
  /** Gives a refusal, more waiting, or nothing. After nothing, the attempt must start at once. */
  resume(): Refusal | Waiting | undefined;
  leave(): void;
}
