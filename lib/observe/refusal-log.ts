// In an outage every call is refused, and a line for each would bury the rest of the log.
import { plural } from '../text.js';
import { now } from '../time/clock.js';
import { Timer, UNREF } from '../time/timer.js';
import { log, type Logger, type LogTarget } from './log.js';

const INTERVAL = 10_000;
const MAX_SUBJECTS = 1000;

interface Tally {
  since: number;
  count: number;
}

const tallies = /* @__PURE__ */ new WeakMap<Logger, Map<string, Tally>>();

/** Logs a method's first refusal in full. Those that follow are counted, in one line for each interval. */
export function logRefusal(
  { logger: loggers, logLevel }: LogTarget,
  label: string,
  reason: string,
  line: string,
): void {
  const subject = `${reason} ${label}`;
  for (const logger of loggers) {
    const target = { logger: [logger], logLevel };
    const subjects = tallies.get(logger) ?? new Map<string, Tally>();
    const tally = subjects.get(subject);
    // A test's clock may have been set back.
    if (!tally || Math.abs(now() - tally.since) >= INTERVAL) {
      if (subjects.size >= MAX_SUBJECTS) subjects.clear();
      tallies.set(logger, subjects.set(subject, { since: now(), count: 0 }));
      log(target, line);
    } else if (tally.count++ === 0) {
      const sumUp = () => {
        log(target, `${label} had ${plural(tally.count, 'more call')} refused in 10s (${reason})`);
        [tally.since, tally.count] = [now(), 0];
      };
      new Timer(tally.since + INTERVAL - now(), sumUp, UNREF);
    }
  }
}
