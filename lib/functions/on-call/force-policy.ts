import { isObject, readName, readObject, refuse, TAKES_MAX_WAIT } from '../../checks.js';
import type { Gate } from '../../gates/admission/gate.js';
import { BUILT_IN_MECHANICS } from '../../gates/circuit/options.js';
import { attempts } from '../../interceptor/current-attempt.js';
import { addCircuitSettings, asSettings } from '../../policy/circuit-option.js';
import { setForcing, type ForcedPlan, type ForcedTarget } from '../../policy/forced.js';
import { readLayer, type Layer } from '../../policy/layer.js';
import { merge } from '../../policy/merge.js';
import type { Policy } from '../../policy/options.js';
import { attemptsOf, BUILT_IN, type Settings } from '../../policy/settings.js';
import { revise } from '../../revision.js';
import { describeValue } from '../../text.js';
import type { Duration } from '../../time/duration.js';
import { warnOnceInProcess } from '../../util/warn.js';
import { Force, forcedGate, liftFromCircuits } from './forced-circuits.js';
import { MAX_CONTROLS, namesOf, warnIfUnused } from './names.js';

/** These say which circuit a call has. To change them would leave the state of the present circuit behind. */
const CIRCUIT_CHOICES = ['name', 'scope', 'key', 'maxKeys', 'store'] as const;

/** The oldest first. */
const forces = new Set<Force>();

function forcesOn(labels: string[], settings: Settings, circuitSettings: readonly object[]): Force[] {
  const names = namesOf(labels, settings, circuitSettings);
  return [...forces].filter((force) => names.includes(force.name));
}

function over(settings: Settings, target: ForcedTarget): Settings {
  const { name, layers = [] } = target;
  const applying = forcesOn([name, settings.label ?? name], settings, layers.reduce(addCircuitSettings, []));
  return layOver(settings, applying, target);
}

function overRelabelled(
  settings: Settings,
  { name, label: ownLabel, circuitSettings }: ForcedPlan,
  label: string,
): Settings {
  const laidAlready = forcesOn([name, ownLabel], settings, circuitSettings);
  const applying = forcesOn([label], settings, circuitSettings).filter(
    (force) => !laidAlready.includes(force),
  );
  // The call may be a request of `guardedFetch`, or may return no promise.
  return layOver(settings, applying, { name, takesNoCache: true });
}

function layOver(
  settings: Settings,
  applying: readonly Force[],
  { name, takesNoCache, isAttemptedOnce }: ForcedTarget,
): Settings {
  if (applying.length === 0) return settings;
  const forced = merge(
    settings,
    applying.map(({ layer }) => layer),
  );
  const leaveOut = (option: string, reason: string) =>
    warnOnceInProcess(`${settings.label ?? name} ignores the ${option} of forcePolicy(), since ${reason}.`);

  if (forced.label !== settings.label) leaveOut('label', 'its controls go by the label that it has');
  forced.label = settings.label;

  const asksForRetries = forced.attempts !== settings.attempts && attemptsOf(forced) > 1;
  if (isAttemptedOnce && asksForRetries) leaveOut('attempts', 'run() makes one attempt');

  if (takesNoCache && forced.cache && forced.cache !== settings.cache) {
    leaveOut('cache', 'that is only for an async method or retriable function, by its own name');
    forced.cache = settings.cache;
  }

  for (const choice of CIRCUIT_CHOICES) {
    const kept = settings.circuit[choice];
    const builtIn = choice === 'maxKeys' ? BUILT_IN_MECHANICS.maxKeys : undefined;
    if ((forced.circuit[choice] ?? builtIn) === (kept ?? builtIn)) continue;
    leaveOut(`circuit.${choice}`, 'it keeps the circuit that it has');
    forced.circuit = { ...forced.circuit, [choice]: kept };
  }

  keepWhatWasLearnt(forced, settings);
  return forced;
}

/** A function's circuit and limits live in its `adaptivePolicy()`, so a forced one brings only its options. */
function keepWhatWasLearnt(forced: Settings, { adaptive, maxWait }: Settings): void {
  if (!adaptive || !forced.adaptive || forced.adaptive.gate === adaptive.gate) return;
  if (forced.maxWait === maxWait) forced.maxWait = forced.adaptive.gate.maxWait ?? maxWait;
  forced.adaptive = adaptive;
}

function circuitFor(plan: ForcedPlan, circuit: Gate | undefined): Gate | undefined {
  const { name, label, settings, circuitSettings } = plan.withoutOverrides;
  const hasCircuitSettings = (force: Force) => Object.keys(force.circuit).length > 0;
  const applying = forcesOn([name, label, plan.label], settings, circuitSettings).filter(hasCircuitSettings);
  if (applying.length === 0 || !plan.settings.enabled) return circuit;
  if (circuit) return forcedGate(circuit, applying);

  // A preset's circuit settings are no mistake, since the user did not write them.
  const hasUsersOwn = applying.some(({ layer }) => addCircuitSettings([], layer).length > 0);
  if (hasUsersOwn) {
    warnOnceInProcess(
      `${plan.label} has no circuit for the settings of forcePolicy(); to stop its calls, use isolate().`,
    );
  }
  return undefined;
}

function forcesChanged(): void {
  setForcing(forces.size > 0 ? { over, overRelabelled, circuitFor } : undefined);
  revise();
}

/** A mistake must show now, to whoever is on call, and not in every later call. */
function readForcedLayer(policy: unknown, where: string): Layer {
  const options = typeof policy === 'string' ? policy : readObject(policy, 'the policy', where);
  const hasMaxWait = isObject(options) && 'maxWait' in options;
  const layer = readLayer(hasMaxWait ? { ...options, [TAKES_MAX_WAIT]: true } : options, where, asSettings);
  const { propagate } = merge(BUILT_IN, [layer]);
  if (propagate && !attempts.isOn) {
    refuse(propagate, 'propagate', where, "call enableAsyncContext() from 'steadycall/node' at start-up");
  }
  return layer;
}

/**
 * Lays options over all that decorators and `configure()` say, and under a call's `overrides()`, for the calls that go by
 * `name`. That is a class, a label or a circuit's name, as the logs show it. Of several, the newest wins. Circuits and
 * learnt limits keep their state. It covers present and future instances in this process. Returns a function that
 * undoes it.
 *
 * @example
 * ```ts
 * const undo = forcePolicy('Payments.charge', { timeout: '30s', attempts: 1 });
 * ```
 */
export function forcePolicy(
  name: string,
  policy:
    | (Policy & {
        /** Replaces the `maxWait` of `adaptivePolicy()`. */
        maxWait?: Duration | null | undefined;
      })
    | string,
): () => void {
  readName(name, 'name', 'forcePolicy()');
  const where = `forcePolicy(${describeValue(name)})`;
  const force = new Force(name, readForcedLayer(policy, where));
  if (forces.size >= MAX_CONTROLS) {
    refuse(name, 'name', where, `${MAX_CONTROLS} policies are forced already, so undo some`);
  }
  warnIfUnused('forcePolicy', name);
  forces.add(force);
  forcesChanged();
  return () => undo(force);
}

function undo(force: Force): void {
  if (!forces.delete(force)) return;
  forcesChanged();
  liftFromCircuits(force);
}

/** For `reset()`. */
export function forgetForcedPolicies(): void {
  for (const force of forces) undo(force);
}
