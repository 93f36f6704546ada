// Tells loggers and subscribers what a limiter has made of its dependency.
import { isObserved, publish, type AdaptiveState } from '../../observe/events.js';
import { log } from '../../observe/log.js';
import type { AdaptiveCall } from './adaptive-call.js';
import type { Controller } from './controller.js';
import type { Dependency } from './dependency.js';
import { SECOND, type Sample } from './sample.js';

// A figure that was logged is put right once it is out by this factor, though not more often than this.
const OUTDATED = 1.5;
const CORRECTED_EVERY = 5 * SECOND;

/** A state with its figures, as the user is told of it. */
interface Report {
  readonly state: AdaptiveState;
  /** Attempts at once. */
  readonly limit: number;
  /** Attempts a second. */
  readonly rate: number;
  readonly time: number;
}

export class Announcer {
  private told: Report = { state: 'normal', limit: Infinity, rate: Infinity, time: 0 };

  update(call: AdaptiveCall, { name, key }: Dependency, controller: Controller, sample: Sample): void {
    const { state: to, pace, queue } = controller;
    const from = this.told.state;
    const isStillNormal = from === 'normal' && to === 'normal' && this.told.rate === Infinity;
    if (isStillNormal || awaitsRate(controller, sample)) return;

    const limit = Math.ceil(queue.limit);
    const rate = Number((pace.rate * SECOND).toPrecision(3));
    const report = { state: to, limit, rate, time: sample.endedAt };
    if (from === to && (controller.pause.isOn || !this.needsCorrection(report))) return;
    this.told = report;

    // The key stays out of the line, since it comes from a method's arguments.
    const { label, settings } = call.plan;
    const { waiting } = sample;
    const change = from === to ? `is still ${to}` : `went from ${from} to ${to}`;
    log(settings, `${label} ${change}: ${describe(report, controller)}, ${waiting} waiting`);
    if (from === to || !isObserved()) return;
    const circuit = { circuit: name, ...(key !== undefined && { key }) };
    publish({ type: 'adaptive', ...call.info(), ...circuit, from, to, limit, rate, waiting });
  }

  private needsCorrection({ limit, rate, time }: Report): boolean {
    const { told } = this;
    const isFirstRate = told.rate === Infinity && rate < Infinity;
    const isDue = isFirstRate || time - told.time > CORRECTED_EVERY;
    return isDue && (isOutdated(told.limit, limit) || isOutdated(told.rate, rate));
  }
}

function isOutdated(told: number, actual: number): boolean {
  return told > OUTDATED * actual || actual > OUTDATED * told;
}

/** A brief pause for throttling is told when it ends, and there is a rate to tell. */
function awaitsRate({ state, pace, pause }: Controller, { endedAt, waiting }: Sample): boolean {
  const isBrief = endedAt - pause.run.startedAt < SECOND;
  return state === 'throttled' && !pace.isOn && isBrief && waiting > 0;
}

function describe({ limit, rate }: Report, { pause, histories, failsByChance }: Controller): string {
  const inForce: string[] = [];
  if (limit < Infinity) inForce.push(`${limit} at once`);
  if (rate < Infinity) inForce.push(`${rate} a second`);
  if (pause.isOn) inForce.push('probes only');
  if (inForce.length > 0) return inForce.join(', ');
  const failingPercent = Math.round(100 * (1 - histories.successShare));
  return failsByChance ? `${failingPercent}% fail at any rate` : 'no limit';
}
