// The warnings for options that a method cannot use, beside those that `policy/ignored-options.ts` has for any function.
import { addCircuitSettings } from '../policy/circuit-option.js';
import { UNUSED_CIRCUIT_SETTINGS, UNUSED_MAX_WAIT } from '../policy/ignored-options.js';
import type { Layer } from '../policy/layer.js';
import { merge, processSettings } from '../policy/merge.js';
import type { Plan } from '../policy/plan.js';
import { isPresetFunction } from '../policy/preset-defaults.js';
import { attemptsOf, BUILT_IN, type Settings } from '../policy/settings.js';
import type { Defaults } from './defaults.js';

/** What the warnings need of a `GuardedMethod`. */
interface Method {
  readonly layers: readonly Layer[];
  readonly retries: boolean;
  readonly circuitLookup: unknown;
}

const UNUSED_ATTEMPTS = 'is attempted once, whatever attempts or backoff say; give it @Retriable.';

function asksForRetries(settings: Settings, inherited: Readonly<Settings>): boolean {
  const isOwn = settings.attempts !== inherited.attempts || settings.backoff !== inherited.backoff;
  return isOwn && attemptsOf(settings) > 1;
}

/** For the options of the method's decorators, or those of a call's `overrides()`. */
export function warnOfUnusedOptions(plan: Plan): void {
  const { target, settings, inherited } = plan;
  if (!target.retries && asksForRetries(settings, inherited)) plan.warnOnce(UNUSED_ATTEMPTS);

  const { retryOnResult } = settings;
  const hasOwnFilter = retryOnResult !== undefined && retryOnResult !== inherited.retryOnResult;
  if (target.kind === 'stream' && hasOwnFilter && !isPresetFunction(retryOnResult.given)) {
    plan.warnOnce('is a generator, whose items retryOnResult does not see; throw before the first yield.');
  }
}

/**
 * Defaults may be of no use to some methods, so these warnings are for defaults that none of `methods` uses. Those are
 * all the instance methods of the class, or all its static methods.
 */
export function unusedDefaults(defaults: Defaults, methods: readonly Method[]): string[] {
  const { instanceLayers, prototype } = defaults;
  const inherited = merge(processSettings(), defaults.layers);
  const isAdaptive = (method: Method) => hasAdaptiveLimit(method, inherited);
  const warnings: string[] = [];

  const hasMaxWait = inherited.maxWait !== processSettings().maxWait && inherited.maxWait !== undefined;
  if (hasMaxWait && !methods.some(isAdaptive)) warnings.push(UNUSED_MAX_WAIT);

  // `Resilient` gives a class `circuit` and `retry()`, which use the defaults too.
  const isResilient = 'circuit' in prototype && 'retry' in prototype;
  if (instanceLayers.length === 0 || isResilient) return warnings;

  const hasCircuitSettings = instanceLayers.reduce(addCircuitSettings, []).length > 0;
  const hasCircuit = (method: Method) => method.circuitLookup !== undefined || isAdaptive(method);
  if (hasCircuitSettings && !methods.some(hasCircuit)) warnings.push(UNUSED_CIRCUIT_SETTINGS);

  const anyRetries = methods.some(({ retries }) => retries);
  if (!anyRetries && asksForRetries(merge(BUILT_IN, instanceLayers), BUILT_IN))
    warnings.push(UNUSED_ATTEMPTS);
  return warnings;
}

function hasAdaptiveLimit({ layers }: Method, inherited: Settings): boolean {
  try {
    return merge(inherited, layers).adaptive !== undefined;
  } catch {
    // The method extends a policy that is not defined yet, and that may well have an adaptive limit.
    return true;
  }
}
