// Tells loggers and subscribers what a limiter has made of its dependency.
import type { GatedCall } from '../gate/gate.js';
import { isObserved, publish, type AdaptiveState } from '../observe/events.js';
import { log } from '../observe/log.js';
import type { Controller } from './controller.js';
import type { Dependency } from './dependency.js';
import { UNNEEDED_AFTER } from './pace/pace.js';
import { SECOND } from './sample.js';

// A figure that was logged is put right once it is out by this factor.
const OUTDATED = 1.5;

const isOutdated = (told: number, actual: number) => told > OUTDATED * actual || actual > OUTDATED * told;

export class Announcer {
  private told = { state: 'normal' as AdaptiveState, limit: Infinity, rate: Infinity, at: 0 };

  update(
    call: GatedCall,
    dependency: Dependency,
    controller: Controller,
    waiting: number,
    time: number,
  ): void {
    const { told } = this;
    const { state: to, pace, pause } = controller;
    const from = told.state;
    // A brief pause for throttling is told when it ends, and there is a rate to tell.
    const awaitsRate =
      to === 'throttled' && pace.rate === Infinity && time - pause.since < SECOND && waiting > 0;
    if ((from === to && to === 'normal') || awaitsRate) return;
    const limit = Math.ceil(controller.latency.limit);
    const rate = Number((pace.rate * SECOND).toPrecision(3));
    const isWrong = isOutdated(told.limit, limit) || isOutdated(told.rate, rate);
    const isDue = time - told.at > UNNEEDED_AFTER / 2 || (told.rate === Infinity && rate < Infinity);
    if (from === to && !(isWrong && isDue && pause.state === 'none')) return;
    this.told = { state: to, limit, rate, at: time };

    const failing = Math.round(100 * (1 - controller.backgroundRetries.successShare));
    const inForce = [
      ...(limit < Infinity ? [`${limit} at once`] : []),
      ...(rate < Infinity ? [`${rate} a second`] : []),
      ...(pause.state === 'none' ? [] : ['probes only']),
    ];
    const unlimited = failing > 25 && controller.failsByChance ? `${failing}% fail at any rate` : 'no limit';
    // The key stays out of the line, since it comes from a method's arguments.
    const { label, settings } = call.plan;
    const change = from === to ? `is still ${to}` : `went from ${from} to ${to}`;
    log(settings, `${label} ${change}: ${inForce.join(', ') || unlimited}, ${waiting} waiting`);
    if (from === to || !isObserved()) return;
    const { name: circuit, key } = dependency;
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
}
