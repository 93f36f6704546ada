import { reportFault } from '../observe/safely.js';
import { describeValue } from '../text.js';

const WORK = { circuits: 'sharing circuits through Redis', messages: 'subscribing to changes in Redis' };

type Work = keyof typeof WORK;

/** Reports each outage once. Each kind of work has its own, so that one which never mends hides no other. */
export class Outages {
  private readonly current = new Set<Work>();

  constructor(private readonly prefix: string) {}

  begin(work: Work, error: unknown): void {
    if (this.current.has(work)) return;
    this.current.add(work);
    reportFault(`${WORK[work]} under ${describeValue(this.prefix)}`, error);
  }

  end(work: Work): void {
    this.current.delete(work);
  }
}
