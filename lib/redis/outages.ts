import { logToAll, type LogTarget } from '../observe/log.js';
import { reportFault } from '../observe/safely.js';
import { processSettings } from '../policy/merge.js';
import { describeError, describeValue } from '../text.js';

const WORK = {
  circuits: 'sharing circuits through Redis',
  limits: 'sharing rate limits through Redis',
  messages: 'subscribing to changes in Redis',
};

type Work = keyof typeof WORK;

/** Reports each outage once. Each kind of work has its own outages, so that a lasting fault in one hides no other. */
export class OutageReporter {
  private readonly ongoing = new Set<Work>();

  constructor(
    private readonly prefix: string,
    /** Gives the loggers of the circuits that use the store. */
    private readonly logTargets: () => LogTarget[],
  ) {}

  /** Reports that `work` has failed. `partOf` names the outage that the failure belongs to, if that is other work's. */
  begin(work: Work, error: unknown, partOf = work): void {
    if (this.ongoing.has(partOf)) return;
    this.ongoing.add(partOf);
    const activity = `${WORK[work]} under ${describeValue(this.prefix)}`;
    const targets = [processSettings(), ...this.logTargets()].filter(({ logger }) => logger.length > 0);
    if (targets.length === 0) reportFault(activity, error);
    else logToAll(targets, `steadycall: ${activity} failed: ${describeError(error)}`);
  }

  end(work: Work): void {
    this.ongoing.delete(work);
  }
}
