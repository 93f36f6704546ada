// `getCircuit()` and `circuitOf()` always give a circuit, even one that no call runs through. To control such a circuit
// does nothing, which whoever is on call must hear. But a circuit may also be idle only because its users have not loaded
// yet. So the warning needs calls under the circuit's name that go past the circuit.
import type { Breaker } from '../gates/circuit/breaker.js';
import { isNamedGroup, unclosedBreakers } from '../gates/circuit/group.js';
import { matchersIn } from '../gates/circuit/judge.js';
import type { CircuitValues } from '../gates/circuit/options.js';
import { warn } from '../observe/safely.js';
import { onFirstCall, wasCalled, wasGivenToCall } from '../policy/call-names.js';
import { describeValue } from '../text.js';

/** A class or a function that has no circuit. */
interface Unguarded {
  /** As the logs show it. */
  readonly name: string;
  /** Whether its code is likely to use the circuit by itself, through `run()` or the `circuit` option. */
  readonly mayUseCircuit: boolean;
}

/** The circuits that `circuitOf()` has given for an owner that has no circuit. */
export const unguardedOwners = new WeakMap<Breaker, Unguarded>();

/** Whether no call runs through the circuit. */
export function isIdle(breaker: Breaker): boolean {
  const { group, name } = breaker;
  if (wasGivenToCall(name)) return false;
  return unguardedOwners.has(breaker) || (isNamedGroup(name, group) && !group.settings.hasUsers);
}

/** `control` is the method of `Circuit` that was called. */
function warnIfIdle(breaker: Breaker, control: string, mendFor: (quotedName: string) => string): void {
  if (!isIdle(breaker)) return;
  const owner = unguardedOwners.get(breaker);
  const name = owner?.name ?? breaker.name;
  const quoted = describeValue(name);
  const warnIfStillIdle = () => {
    if (!isIdle(breaker)) return;
    warn(
      `Calls of ${quoted} do not run through the circuit whose ${control}() was called; ${mendFor(quoted)}.`,
    );
  };
  // The first call joins its circuit only after its name is recorded.
  const warnAfterCall = () => void Promise.resolve().then(warnIfStillIdle);

  if (owner?.mayUseCircuit === false || wasCalled(name)) warnIfStillIdle();
  else onFirstCall.set(name, warnAfterCall);
}

/** Call this before the change. A program may repeat the change on a timer, and gets one warning for that. */
export function warnIfNothingStops(breaker: Breaker, control: 'isolate' | 'open'): void {
  const wouldRepeat = breaker.state.name === (control === 'open' ? 'open' : 'isolated');
  if (wouldRepeat) return;
  warnIfIdle(breaker, control, (name) => `to stop them, use steadycall's isolate(), as in isolate(${name})`);
}

export function warnIfNothingCloses(breaker: Breaker): void {
  if (!isIdle(breaker)) return;
  onFirstCall.delete(breaker.name);
  // Tests close each instance's circuit, whether or not there is one.
  if (unguardedOwners.has(breaker)) return;
  const isNamesake = ({ name, group }: Breaker) => name === breaker.name && group !== breaker.group;
  if (!unclosedBreakers().some(isNamesake)) return;
  warnIfIdle(breaker, 'close', () => 'find theirs with circuitOf() or openCircuits()');
}

const USE_THEIRS = () => 'give them a circuit of that name, or find theirs with circuitOf()';

export function warnIfNothingIsHeard(breaker: Breaker): void {
  // Code that is shared by many classes may listen to each instance's circuit, whether or not there is one.
  if (!unguardedOwners.has(breaker)) warnIfIdle(breaker, 'on', USE_THEIRS);
}

export function warnIfNothingChanges(breaker: Breaker, values: CircuitValues): void {
  const hasNoCircuit = unguardedOwners.has(breaker);
  warnIfIdle(
    breaker,
    'configure',
    hasNoCircuit ? () => 'give them @CircuitMethod or adaptivePolicy()' : USE_THEIRS,
  );

  if (wasGivenToCall(breaker.name)) return;
  for (const matcher of Object.keys(matchersIn(values))) {
    if (!breaker.group.settings.allMethodsHave(matcher)) continue;
    warn(
      `The methods of circuit ${describeValue(breaker.name)} keep their own ${matcher}, whatever its configure() says; use forcePolicy().`,
    );
  }
}
