import type { GatedCall } from '../gate/gate.js';

/** What a limiter needs of the circuit that it lives with. */
export interface Dependency {
  readonly name: string;
  readonly key: string | undefined;
  readonly isClosed: boolean;
  /** Opens the circuit, unless the user has given it another rule to open by. */
  declareDead(call: GatedCall, cause: unknown): void;
}
