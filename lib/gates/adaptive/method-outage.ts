// What a pause means for callers and for the circuit: who is refused while a method is failing, and when the circuit opens.
import type { Outage } from '../admission/gate.js';
import { OutageTimer } from '../admission/outage-timer.js';
import { prefersFallback, type AdaptiveCall } from './adaptive-call.js';
import type { Controller } from './controller.js';
import type { Dependency } from './dependency.js';
import type { Sample } from './sample.js';

export class MethodOutage {
  private readonly timer = new OutageTimer();
  private lastError: unknown = undefined;
  /** The dependency's successes when this method began to fail. */
  private successesBefore = 0;
  /** The circuit's closings when this method was taken for dead. */
  private closingsBefore = 0;

  constructor(
    private readonly controller: Controller,
    private readonly dependency: Dependency,
  ) {}

  /** Whether `call` is not to be held for a method that is failing. */
  refuses(call: AdaptiveCall, time: number, { areCallsWaiting }: { areCallsWaiting: boolean }): boolean {
    const { pause } = this.controller;
    const wasClosedFromOutside = pause.state === 'dead' && this.closingsBefore !== this.dependency.closings;
    if (wasClosedFromOutside) pause.end();
    if (!pause.isOn) return false;
    if (call.waitsOutFailures)
      return this.timer.timeLeft(time, { hasWaitingCalls: areCallsWaiting || call.hasRun }) <= 0;
    return pause.state === 'dead' || (this.controller.isFailing && prefersFallback(call));
  }

  refusal(call: AdaptiveCall, outage: Outage): Error {
    return this.dependency.refuse(call.plan, outage, this.lastError);
  }

  /** Takes an attempt that the controller has just heard of. */
  record(
    call: AdaptiveCall,
    sample: Sample,
    { error, wasPaused }: { error: unknown; wasPaused: boolean },
  ): void {
    const { dependency, timer } = this;
    const { pause } = this.controller;
    if (sample.statedWait > 0) timer.excludeStatedWait(sample.endedAt, sample.statedWait);
    if (!pause.isOn) timer.reset();
    this.lastError = pause.isOn ? error : undefined;

    if (!wasPaused) this.successesBefore = dependency.successes;
    if (pause.state !== 'dead') this.closingsBefore = dependency.closings;
    const hasAnotherMethodSucceeded = dependency.successes > this.successesBefore;
    if (pause.state === 'dead' && !hasAnotherMethodSucceeded) dependency.open(call, error);
  }
}
