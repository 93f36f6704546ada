// Tells loggers and subscribers about a call.
import { statusOf } from '../classify/status.js';
import { isObserved, publish, type GiveUpReason, type SteadycallEvent } from '../observe/events.js';
import { log } from '../observe/log.js';
import { describeError, plural } from '../text.js';
import { formatDuration } from '../time/duration.js';
import type { Call } from './call.js';
import { attemptLimit } from './decide.js';

export function emit(call: Call, event: Pick<SteadycallEvent, 'type'> & Record<string, unknown>): void {
  if (isObserved() && call.plan.settings.enabled) publish({ ...event, ...call.info() } as SteadycallEvent);
}

// A result may hold anything, so only its status is shown.
function describeFailure({ last }: Call): string {
  if (last?.kind !== 'returned') return describeError(last?.value);
  const status = statusOf(last.value);
  return status === undefined ? 'unwanted result' : `status ${status}`;
}

export function reportRetry(call: Call, delay: number): void {
  const { label, settings } = call.plan;
  emit(call, { type: 'retry', delay });
  if (settings.logger.length === 0) return;
  const limit = attemptLimit(call);
  const attempt = `${label} attempt ${call.attempt}${limit === Infinity ? '' : `/${limit}`}`;
  const retrying = `retrying in ${formatDuration(delay)}`;
  if (call.retrying?.repeats) log(settings, `${attempt} asked to run again, ${retrying}`);
  else log(settings, `${attempt} failed, ${retrying}: ${describeFailure(call)}`);
}

export function reportGiveUp(call: Call, reason: GiveUpReason): void {
  const { settings } = call.plan;
  emit(call, { type: 'give-up', reason });
  if (settings.logger.length > 0) log(settings, describeGiveUp(call, reason));
}

export function describeGiveUp(call: Call, reason: GiveUpReason): string {
  return `${call.plan.label} gave up after ${plural(call.attempt, 'attempt')} (${reason}): ${describeFailure(call)}`;
}
