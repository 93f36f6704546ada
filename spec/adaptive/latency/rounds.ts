import { LatencyRound } from '../../../lib/adaptive/latency/round.js';
import { sample } from '../samples.js';

/** A complete round of four with these latencies. If `fast` is infinite, all of them timed out. */
export function round(fast, { fastest = fast, median = fast, began = 0, limit = Infinity } = {}) {
  const made = new LatencyRound(began, 1, limit);
  made.size = 4;
  made.isClosed = true;
  [fastest, fast, median, median].forEach((latency, index) => {
    const fields = { number: index + 1, startedAt: began, endedAt: began + latency };
    made.add(sample(latency < Infinity ? 'success' : 'timeout', fields));
  });
  return made;
}
