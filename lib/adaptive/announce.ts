// Tells loggers and subscribers that a limiter has changed state.
import type { GatedCall } from '../gate/gate.js';
import { isObserved, publish, type AdaptiveState } from '../observe/events.js';
import { log } from '../observe/log.js';
import type { Controller } from './controller.js';
import type { Dependency } from './dependency.js';
import { SECOND } from './sample.js';

export function announce(
  call: GatedCall,
  { name: circuit, key }: Dependency,
  from: AdaptiveState,
  controller: Controller,
  { waiting }: { readonly waiting: number },
): void {
  const { state: to } = controller;
  const limit = Math.ceil(controller.latency.limit);
  const rate = Number((controller.rate * SECOND).toPrecision(3));
  const inForce = [
    ...(limit < Infinity ? [`${limit} at once`] : []),
    ...(rate < Infinity ? [`${rate} a second`] : []),
    ...(to === 'paused' || to === 'down' ? ['probes only'] : []),
  ];
  // The key stays out of the line, since it comes from a method's arguments.
  const { label, settings } = call.plan;
  log(
    settings,
    `${label} went from ${from} to ${to}: ${inForce.join(', ') || 'no limit'}, ${waiting} waiting`,
  );
  if (!isObserved()) return;
  publish({
    type: 'adaptive',
    ...call.info(),
    circuit,
    ...(key !== undefined && { key }),
    from,
    to,
    limit,
    rate,
    waiting,
  });
}
