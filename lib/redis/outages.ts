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

/** Reports each outage once. Each kind of work has its own, so that one which never mends hides no other. */
export class Outages {
  private readonly current = new Set<Work>();

  constructor(
    private readonly prefix: string,
    /** Where the store's users log. */ private readonly logs: () => LogTarget[],
  ) {}

  /** `outage` is the work whose outage this is part of. */
  begin(work: Work, error: unknown, outage = work): void {
    if (this.current.has(outage)) return;
    this.current.add(outage);
    const culprit = `${WORK[work]} under ${describeValue(this.prefix)}`;
    const targets = [processSettings(), ...this.logs()].filter(({ logger }) => logger.length > 0);
    if (targets.length === 0) reportFault(culprit, error);
    else logToAll(targets, `steadycall: ${culprit} failed: ${describeError(error)}`);
  }

  end(work: Work): void {
    this.current.delete(work);
  }
}
