// Tells loggers and subscribers about a call.
import { statusOf } from '../classify/status.js';
import type { Gate, Waiting } from '../gate/gate.js';
import type { Outcome } from '../gate/outcome.js';
import { isObserved, publish, type GiveUpReason, type SteadycallEvent } from '../observe/events.js';
import { log } from '../observe/log.js';
import { measure, monitors } from '../observe/monitor.js';
import { logRefusal } from '../observe/refusal-log.js';
import { describeError, plural } from '../text.js';
import { now } from '../time/clock.js';
import { formatDuration } from '../time/duration.js';
import type { Attempt } from './attempt.js';
import type { Call } from './call.js';

export function emit(call: Call, event: Pick<SteadycallEvent, 'type'> & Record<string, unknown>): void {
  if (isObserved() && call.plan.settings.enabled) publish({ ...event, ...call.info() } as SteadycallEvent);
}

// A result may hold anything, so only its status is shown.
function describeFailure({ last }: Call): string {
  if (last?.kind !== 'returned') return describeError(last?.value);
  const status = statusOf(last.value);
  return status === undefined ? 'unwanted result' : `status ${status}`;
}

export function reportWait({ plan, gates }: Call, { index }: Waiting, duration: number): void {
  if (monitors.size > 0) measure({ type: 'wait', label: plan.label, gate: gates[index] as Gate, duration });
}

export function reportAttempt({ call: { plan } }: Attempt, outcome: Outcome, startedAt: number): void {
  if (!plan.settings.enabled) return;
  const [result, error] = outcome.kind === 'returned' ? [outcome.value] : [undefined, outcome.value];
  const failed = outcome.kind !== 'returned' || outcome.retriable === true;
  measure({ type: 'attempt', label: plan.label, duration: now() - startedAt, failed, error, result });
}

export function reportRetry(call: Call, outcome: Outcome, delay: number): void {
  const { label, settings } = call.plan;
  emit(call, { type: 'retry', delay });
  if (settings.logger.length === 0) return;
  const limit = call.hasFreeAttempts ? Infinity : (outcome.attemptLimit ?? call.attemptLimit);
  const attempt = `${label} attempt ${call.attempt}${limit === Infinity ? '' : `/${limit}`}`;
  const retrying = `retrying in ${formatDuration(delay)}`;
  if (call.retrying?.repeats) log(settings, `${attempt} asked to run again, ${retrying}`);
  else log(settings, `${attempt} failed, ${retrying}: ${describeFailure(call)}`);
}

export function reportGiveUp(call: Call, reason: GiveUpReason): void {
  const { settings } = call.plan;
  emit(call, { type: 'give-up', reason });
  if (settings.logger.length === 0) return;
  if (call.hasRun || call.last?.kind !== 'refused') log(settings, describeGiveUp(call, reason));
  else logRefusal(settings, call.plan.label, reason, describeGiveUp(call, reason));
}

export function describeGiveUp(call: Call, reason: GiveUpReason): string {
  return `${call.plan.label} gave up after ${plural(call.attempt, 'attempt')} (${reason}): ${describeFailure(call)}`;
}
