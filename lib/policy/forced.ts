// Where `forcePolicy()` steps in. Its code travels with that function, and is here only while a policy is being forced.
import type { Gate } from '../gates/admission/gate.js';
import type { Layer } from './layer.js';
import type { Settings } from './settings.js';

/** The function whose settings are being worked out. */
export interface ForcedTarget {
  /** The label that the function has unless an option gives another. */
  readonly name: string;
  /** The function's own options, which may name the circuit of an `adaptivePolicy()`. */
  readonly layers?: readonly Layer[];
  /** Set for a circuit's `run()`. A method has its own warning for retries that it cannot make. */
  readonly isAttemptedOnce?: boolean;
  /** Set unless the target is a method or a function that is known to return a promise. */
  readonly takesNoCache?: boolean;
}

/** What forcing needs of a plan. */
export interface ForcedPlan {
  readonly name: string;
  readonly label: string;
  readonly settings: Settings;
  readonly circuitSettings: readonly object[];
  readonly withoutOverrides: ForcedPlan;
}

interface Forcing {
  /** Lays the forced options over `settings`. Gives the very same object if none are forced on the target. */
  over(settings: Settings, target: ForcedTarget): Settings;
  /** For a call whose `overrides()` give it `label`: lays the options that are forced on that label over the plan's. */
  overRelabelled(settings: Settings, plan: ForcedPlan, label: string): Settings;
  /** Gives a call's circuit, with the circuit settings that are forced on the call. */
  circuitFor(plan: ForcedPlan, circuit: Gate | undefined): Gate | undefined;
}

export let forcing: Forcing | undefined;

export function setForcing(inForce: Forcing | undefined): void {
  forcing = inForce;
}
