// The warnings for options that a function cannot use. Defaults are for many functions, of which some may have no use
// for them. So most warnings are only for a function's own options. `resolve/unused-options.ts` has those for methods.
import { hasSeenAdaptive } from './layer.js';
import type { Settings, WarnedPlan } from './settings.js';

interface CheckedPlan extends WarnedPlan {
  readonly target: WarnedPlan['target'] & { readonly kind: string };
  readonly inherited: Readonly<Settings>;
  readonly circuitSettings: readonly object[];
}

export const UNUSED_MAX_WAIT =
  'has a MAX_WAIT, which only adaptivePolicy() uses; use that, or unset the variable.';

export const UNUSED_CIRCUIT_SETTINGS =
  'has circuit settings that no circuit uses; give them to new Circuit(), @CircuitMethod or adaptivePolicy().';

export function warnOfIgnoredOptions(plan: CheckedPlan): void {
  const { settings, inherited, target } = plan;
  const { adaptive, maxWait, through, budget, fallbackOn, sync } = settings;

  const servesNoOtherFunction = maxWait !== inherited.maxWait || !hasSeenAdaptive;
  if (maxWait !== undefined && !adaptive && servesNoOtherFunction) plan.warnOnce(UNUSED_MAX_WAIT);

  const usesCircuitSettings = adaptive !== undefined && through === undefined;
  if (plan.circuitSettings.length > 0 && !usesCircuitSettings) plan.warnOnce(UNUSED_CIRCUIT_SETTINGS);

  if (budget?.lacksAdaptive && !adaptive && target.retries) {
    plan.warnOnce(
      'has the budget of adaptivePolicy(), which limits nothing by itself; give the whole policy, or a retryBudget().',
    );
  }

  // A cache's stale value is served wherever a fallback would run.
  const hasNoFallback = settings.fallback === undefined && settings.cache === undefined;
  if (fallbackOn && fallbackOn !== inherited.fallbackOn && hasNoFallback) {
    plan.warnOnce('has fallbackOn, but no fallback; give it one.');
  }

  if (sync && !inherited.sync && target.kind !== 'plain') {
    plan.warnOnce(
      'is asynchronous, whatever sync says; leave that out, or give a plain function to retriable().',
    );
  }

  settings.operatorOptions?.warnOfOverruled(plan);
}
