import type { AdaptiveCall } from '../gates/adaptive/adaptive-call.js';
import type { Permit, RetryDecision } from '../gates/admission/gate.js';
import type { Outcome } from '../gates/admission/outcome.js';
import type { GateWithSeams } from '../gates/admission/seams.js';
import { hasDefaultAttempts, type Settings } from '../policy/settings.js';
import { limiterOf } from './adaptive-limiters.js';
import { signalOf } from './adaptive-signal.js';
import { creditLedger } from './credit-ledger.js';

// Attempts that a limit turns away say nothing against a call, so the default number of attempts is higher than this.
const DEFAULT_MAX_FAILURES = 5;

const HOLDS_NOTHING: Permit = {};

/** The `budget` of `adaptivePolicy()`. For a guarded call, it is the adaptive limit that pays in and out. */
export class AdaptiveBudget implements GateWithSeams {
  readonly name = 'budget';
  readonly reason = 'budget';
  readonly maxFailures = DEFAULT_MAX_FAILURES;
  /** For `hedge()`, whose attempts pass no adaptive limit. */
  readonly ledger = creditLedger();

  enter(): Permit {
    return HOLDS_NOTHING;
  }

  admitsAll(): boolean {
    return true;
  }

  caveat(attempts: number): string | undefined {
    return attempts > 1 ? 'the retry budget can end it sooner' : undefined;
  }

  decideRetry(call: AdaptiveCall, outcome: Outcome): RetryDecision {
    const settings = call.plan.settings as Settings;
    if (settings.adaptive === undefined) return { isAllowed: true };
    const limiter = limiterOf(call);
    const { controller, isRefusingCalls } = limiter;
    const signal = signalOf(call, outcome) ?? 'error';

    const isCapped = hasDefaultAttempts(settings) && !controller.isBackPressure(signal);
    if (isCapped && call.attemptsUsed >= DEFAULT_MAX_FAILURES) return { isAllowed: false };
    const isAllowed =
      call.waitsOutFailures || controller.allowsRetry(signal, { time: limiter.now(), isRefusingCalls });
    return { isAllowed, attemptLimit: isCapped ? DEFAULT_MAX_FAILURES : undefined };
  }
}
