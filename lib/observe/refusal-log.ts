// In an outage every call is refused, and a line for each would bury the rest of the log.
import { plural } from '../text.js';
import { now } from '../time/clock.js';
import { HOUSEKEEPING, Timer } from '../time/timer.js';
import { log, type Logger, type LogTarget } from './log.js';

const INTERVAL = 10_000;
const MAX_SUBJECTS = 1000;

/** The refusals of one subject, which is a method and a reason, since the last line about that subject. */
interface Tally {
  since: number;
  count: number;
}

const talliesByLogger = /* @__PURE__ */ new WeakMap<Logger, Map<string, Tally>>();

/** Logs a method's first refusal in full. Later refusals are only counted, in one line for each interval. */
export function logRefusal(
  { logger: loggers, logLevel }: LogTarget,
  label: string,
  reason: string,
  line: string,
): void {
  const subject = `${reason} ${label}`;
  for (const logger of loggers) {
    const target = { logger: [logger], logLevel };
    const tallies = talliesByLogger.get(logger) ?? new Map<string, Tally>();
    const tally = tallies.get(subject);
    // The distance counts in both directions, since a test may have set its clock back.
    const startsInterval = !tally || Math.abs(now() - tally.since) >= INTERVAL;
    if (startsInterval) {
      if (tallies.size >= MAX_SUBJECTS) tallies.clear();
      tallies.set(subject, { since: now(), count: 0 });
      talliesByLogger.set(logger, tallies);
      log(target, line);
    } else {
      tally.count++;
      if (tally.count === 1) scheduleSummary(tally, target, label, reason);
    }
  }
}

function scheduleSummary(tally: Tally, target: LogTarget, label: string, reason: string): void {
  const logSummary = () => {
    log(target, `${label} had ${plural(tally.count, 'more call')} refused in 10s (${reason})`);
    tally.since = now();
    tally.count = 0;
  };
  // A log line is no reason to keep the process alive.
  new Timer(tally.since + INTERVAL - now(), logSummary, HOUSEKEEPING);
}
