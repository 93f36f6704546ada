// Tells loggers and subscribers what a limiter has made of its dependency.
import type { AdaptiveCall } from './adaptive-call.js';
import { isObserved, publish, type AdaptiveState } from '../../observe/events.js';
import { log } from '../../observe/log.js';
import type { Controller } from './controller.js';
import type { Dependency } from './dependency.js';
import { SECOND, type Sample } from './sample.js';

// A figure that was logged is put right once it is out by this factor, though not more often than this.
const OUTDATED = 1.5;
const CORRECTED_EVERY = 5 * SECOND;

const isOutdated = (told: number, actual: number) => told > OUTDATED * actual || actual > OUTDATED * told;

export class Announcer {
  private told = { to: 'normal' as AdaptiveState, limit: Infinity, rate: Infinity, at: 0 };

  update(call: AdaptiveCall, { name, key }: Dependency, controller: Controller, sample: Sample): void {
    const { state: to, pace, pause, retries } = controller;
    const [{ told }, { endedAt: at, waiting }] = [this, sample];
    const from = told.to;
    // A brief pause for throttling is told when it ends, and there is a rate to tell.
    const awaitsRate =
      to === 'throttled' && pace.rate === Infinity && at - pause.since < SECOND && waiting > 0;
    if ((from === to && to === 'normal' && told.rate === Infinity) || awaitsRate) return;
    const [limit, rate] = [Math.ceil(controller.latency.limit), Number((pace.rate * SECOND).toPrecision(3))];
    const isDue = at - told.at > CORRECTED_EVERY || (told.rate === Infinity && rate < Infinity);
    const isWrong = pause.state === 'none' && (isOutdated(told.limit, limit) || isOutdated(told.rate, rate));
    if (from === to && !(isWrong && isDue)) return;
    this.told = { to, limit, rate, at };

    const inForce = [limit < Infinity && `${limit} at once`, rate < Infinity && `${rate} a second`];
    inForce.push(pause.state !== 'none' && 'probes only');
    const failing = Math.round(100 * (1 - retries.successShare));
    const unlimited = controller.failsByChance ? `${failing}% fail at any rate` : 'no limit';
    // The key stays out of the line, since it comes from a method's arguments.
    const { label, settings } = call.plan;
    const change = from === to ? `is still ${to}` : `went from ${from} to ${to}`;
    log(
      settings,
      `${label} ${change}: ${inForce.filter(Boolean).join(', ') || unlimited}, ${waiting} waiting`,
    );
    if (from === to || !isObserved()) return;
    const circuit = { circuit: name, ...(key !== undefined && { key }) };
    publish({ type: 'adaptive', ...call.info(), ...circuit, from, to, limit, rate, waiting });
  }
}
