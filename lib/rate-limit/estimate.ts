// How long an attempt would wait for its quotas, behind the attempts of `line`, in ms.
import type { LineView, Need } from '../gate/gate.js';
import type { Quota } from './limit.js';

// In a longer line, the wait is worked out from the sum of the costs, which errs on the short side.
const MAX_FORESEEN = 200;

/** What an attempt needs of one limit. */
export interface Charge extends Need {
  readonly resource: Quota;
}

export function leastWait(charges: readonly Charge[], line?: LineView): number {
  return Math.max(
    0,
    ...charges.map(({ resource, cost }) => resource.leastWait((line?.backlogAt(resource) ?? 0) + cost)),
  );
}

/** It allows for costs that leave gaps, by playing the line through. */
export function expectedWait(charges: readonly Charge[], line?: LineView): number {
  const least = leastWait(charges, line);
  if (line === undefined || line.size === 0 || line.size > MAX_FORESEEN) return least;
  const copies = charges.map(({ resource, cost }) => ({
    window: resource.window.copy(),
    start: resource.usage.now(),
    costs: [...line.costsAt(resource), cost],
  }));
  let wait = 0;
  for (let index = 0; index <= line.size; index++) {
    wait += Math.max(
      ...copies.map(({ window, start, costs }) => window.waitFor(costs[index] ?? 0, start + wait)),
    );
    for (const { window, start, costs } of copies) window.spend(costs[index] ?? 0, start + wait);
  }
  return Math.max(least, wait);
}
