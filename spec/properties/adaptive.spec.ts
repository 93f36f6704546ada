import { expect } from 'chai';
import fc from 'fast-check';
import { Controller } from '../../lib/adaptive/controller.js';
import type { Signal } from '../../lib/adaptive/sample.js';
import { sample } from '../adaptive/samples.js';

const TIMEOUT = 1000;

// Browsers and workerd have coarse clocks, on which many attempts start and end at one reading.
const wave = fc.record({
  after: fc.constantFrom(0, 0, 100, 100, 300, 1000, 12_000),
  takes: fc.constantFrom(0, 100, 400, 400, 500, 900),
  count: fc.constantFrom(1, 8, 32, 32, 64),
  signals: fc.oneof(
    fc.constant<Signal[]>(['success']),
    fc.array(fc.constantFrom<Signal>('success', 'failure', 'timeout', 'throttled'), {
      minLength: 1,
      maxLength: 4,
    }),
  ),
  attempt: fc.constantFrom(1, 1, 1, 2),
  waiting: fc.constantFrom(0, 1, 1000),
  refusing: fc.boolean(),
});

/** Plays waves of attempts, and gives the first of the controller's answers that would stop or break its queue. */
function firstFault(waves, startsFirst: boolean) {
  const controller = new Controller();
  const starts: { at: number; happen(): void }[] = [];
  const ends: typeof starts = [];
  let [time, running] = [0, 0];
  for (const { after, takes, count, signals, ...fields } of waves) {
    const startedAt = (time += after);
    for (let index = 0; index < count; index++) {
      const signal = signals[index % signals.length];
      const endedAt = startedAt + (signal === 'timeout' ? TIMEOUT : takes);
      let number = 0;
      const start = () => {
        if (running++ === 0) controller.resume(startedAt);
        if (fields.waiting > 0) controller.slowStart.waitAt(startedAt, running, fields.waiting);
        number = controller.start(startedAt, TIMEOUT);
      };
      const end = () =>
        controller.record(sample(signal, { ...fields, number, startedAt, endedAt, running: --running }));
      starts.push({ at: startedAt, happen: start });
      (startsFirst ? ends : starts).push({ at: endedAt, happen: end });
    }
  }
  for (const event of [...starts, ...ends].sort((a, b) => a.at - b.at)) {
    event.happen();
    const { limit, rate, capacity } = controller;
    const interval = controller.intervalAt(event.at, 1);
    if (!(limit >= 1 && rate > 0 && capacity >= 0 && interval >= 0 && interval < Infinity))
      return { at: event.at, limit, rate, capacity, interval };
  }
  return undefined;
}

describe('the adaptive rules', () => {
  it('always let some calls through, whatever the answers and however coarse the clock', () => {
    fc.assert(
      fc.property(
        fc.array(wave, { minLength: 4, maxLength: 40, size: 'max' }),
        fc.boolean(),
        (waves, startsFirst) => {
          expect(firstFault(waves, startsFirst)).to.equal(undefined);
        },
      ),
      { seed: 1, numRuns: 300 },
    );
  });
});
