// Tells loggers and subscribers about a call.
import { statusOf } from '../classify/status.js';
import type { Gate } from '../gates/admission/gate.js';
import { resultAndError, type Outcome } from '../gates/admission/outcome.js';
import { features } from '../gates/admission/seams.js';
import type { Waiting } from '../gates/admission/waiting.js';
import { isObserved, publish, type GiveUpReason, type SteadycallEvent } from '../observe/events.js';
import { log, logToAll, type LogTarget } from '../observe/log.js';
import { measure, monitors } from '../observe/monitor.js';
import { logRefusal } from '../observe/refusal-log.js';
import type { Plan } from '../policy/plan.js';
import { describeError, plural } from '../text.js';
import { now } from '../time/clock.js';
import { formatDuration } from '../time/duration.js';
import type { Attempt } from './attempt.js';
import type { Call } from './call.js';

/** A call that makes its attempts on behalf of other calls, as a cache's load does. */
export interface SharedCall {
  /** The plans of the calls that will share the next attempt. Each has its own loggers and label. */
  readonly callersPlans: readonly Plan[];
}

export function emit(call: Call, event: Pick<SteadycallEvent, 'type'> & Record<string, unknown>): void {
  if (isObserved() && call.plan.settings.enabled) publish({ ...event, ...call.info() } as SteadycallEvent);
}

// A result may hold anything, such as a secret, so only its status is shown.
function describeFailure({ last }: Call): string {
  if (last?.kind !== 'returned') return describeError(last?.value);
  const status = statusOf(last.value);
  return status === undefined ? 'unwanted result' : `status ${status}`;
}

export function reportWait({ plan, gates }: Call, { index }: Waiting, duration: number): void {
  if (monitors.size > 0) measure({ type: 'wait', label: plan.label, gate: gates[index] as Gate, duration });
}

export function reportAttempt(attempt: Attempt, outcome: Outcome): void {
  const { call, phase, startedAt } = attempt;
  const { plan } = call;
  if (phase !== 'waiting') features.health?.attemptEnded(plan, call.circuit, outcome, attempt);
  if (startedAt === undefined || monitors.size === 0 || !plan.settings.enabled) return;
  const failed = outcome.kind !== 'returned' || outcome.isRetriable === true;
  const duration = now() - startedAt;
  measure({ type: 'attempt', label: plan.label, duration, failed, ...resultAndError(outcome) });
}

interface Retry {
  readonly delay: number;
  readonly attemptLimit?: number | undefined;
}

export function reportRetry(call: Call, retry: Retry): void {
  emit(call, { type: 'retry', delay: retry.delay });
  const plans = (call as Partial<SharedCall>).callersPlans ?? [call.plan];
  const loggingPlans = plans.filter(({ settings }) => settings.logger.length > 0);
  if (loggingPlans.length === 0) return;

  const description = describeRetry(call, retry);
  for (const [label, targets] of targetsByLabel(loggingPlans)) logToAll(targets, `${label} ${description}`);
}

function targetsByLabel(plans: readonly Plan[]): Map<string, LogTarget[]> {
  const byLabel = new Map<string, LogTarget[]>();
  for (const { label, settings } of plans) {
    const targets = byLabel.get(label) ?? [];
    targets.push(settings);
    byLabel.set(label, targets);
  }
  return byLabel;
}

function describeRetry(call: Call, retry: Retry): string {
  const limit = call.hasFreeAttempts ? Infinity : (retry.attemptLimit ?? call.attemptLimit);
  const outOf = limit === Infinity ? '' : `/${limit}`;
  const attempt = `attempt ${call.attempt}${outOf}`;
  const retrying = `retrying in ${formatDuration(retry.delay)}`;
  if (call.retrying?.repeatsAttempt) return `${attempt} asked to run again, ${retrying}`;
  return `${attempt} failed, ${retrying}: ${describeFailure(call)}`;
}

export function reportGiveUp(call: Call, reason: GiveUpReason): void {
  const { label, settings } = call.plan;
  emit(call, { type: 'give-up', reason });
  if (settings.logger.length === 0) return;

  const line = describeGiveUp(call, reason);
  const wasOnlyRefused = !call.hasRun && call.last?.kind === 'refused';
  if (wasOnlyRefused) logRefusal(settings, label, reason, line);
  else log(settings, line);
}

export function describeGiveUp(call: Call, reason: GiveUpReason): string {
  return `${call.plan.label} gave up after ${plural(call.attempt, 'attempt')} (${reason}): ${describeFailure(call)}`;
}

export function warnOfAssumedResult(call: Call): void {
  call.warnOnce(
    'could not run at once, so it is taken to return what it did before; ' +
      'make it async * or return defer(), and give each other kind of result a method of its own.',
  );
}
