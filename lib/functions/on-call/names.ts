// Which calls go by a name that the logs show.
import type { Breaker } from '../../gates/circuit/breaker.js';
import { classPartOf, circuitNameIn, wasCalled, wasGivenToCall } from '../../policy/call-names.js';
import type { Settings } from '../../policy/settings.js';
import { describeValue } from '../../text.js';
import { warnOnceInProcess } from '../../util/warn.js';

/** Each control is kept until it is undone, so their number has a bound. */
export const MAX_CONTROLS = 1000;

export function breakerBehind(circuit: object | undefined): Breaker | undefined {
  return (circuit as { breaker?: Breaker } | undefined)?.breaker;
}

/** A label, the class that the label begins with, and the circuit that the options name. */
export function namesOf(
  labels: readonly string[],
  settings: Settings,
  circuitSettings: readonly object[],
): (string | undefined)[] {
  const circuits = [circuitNameIn(settings, circuitSettings), breakerBehind(settings.through)?.name];
  return [...labels, ...labels.map(classPartOf), ...circuits];
}

/** A name may be mistyped, or its calls may only not have begun yet. So the control stays in force. */
export function warnIfUnused(control: string, name: string): void {
  if (wasCalled(name) || wasGivenToCall(name)) return;
  warnOnceInProcess(
    `${control}(${describeValue(name)}) is in force, but no call has gone by that name yet; ` +
      'check it against a class, a label or a circuit in the logs.',
  );
}
