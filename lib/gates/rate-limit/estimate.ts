// How long an attempt would wait for its quotas, behind the attempts of a line, in ms.
import type { LineView, Need } from '../admission/resource.js';
import type { Quota } from './limit.js';

// In a longer line, the wait is worked out from the sum of the costs, which errs on the short side.
const MAX_SIMULATED = 200;

/** What an attempt needs of one limit. */
export interface Charge extends Need {
  readonly resource: Quota;
}

/** The wait if the costs of the line filled each span exactly. */
export function leastWait(charges: readonly Charge[], line?: LineView): number {
  const waits = charges.map(({ resource, cost }) => {
    const costAhead = line?.backlogAt(resource) ?? 0;
    return resource.leastWait(costAhead + cost);
  });
  return Math.max(0, ...waits);
}

/** Large costs leave gaps in a span, so this plays the line through on copies of the windows. */
export function expectedWait(charges: readonly Charge[], line?: LineView): number {
  const least = leastWait(charges, line);
  if (line === undefined || line.size === 0 || line.size > MAX_SIMULATED) return least;
  const copies = charges.map(({ resource, cost }) => ({
    window: resource.window.copy(),
    start: resource.usage.now(),
    costs: [...line.costsAt(resource), cost],
  }));

  let wait = 0;
  for (let index = 0; index <= line.size; index++) {
    const waits = copies.map(({ window, start, costs }) => window.waitFor(costs[index] ?? 0, start + wait));
    wait += Math.max(...waits);
    for (const { window, start, costs } of copies) window.spend(costs[index] ?? 0, start + wait);
  }
  return Math.max(least, wait);
}
