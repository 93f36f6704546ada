import { expect } from 'chai';
import fc from 'fast-check';
import { Circuit, CircuitOpenError, giveUp } from '../../lib/index.js';
import { useClock } from '../../lib/testing/index.js';

/** A circuit as the manual describes it, with no thought for speed. */
class Model {
  state = 'closed';
  failures = 0;
  stats = { successes: 0, failures: 0, rejected: 0 };
  changes: string[] = [];
  private spell = 0;
  private openedAt = 0;
  private probes: { since: number }[] = [];
  private passed = 0;

  constructor(private options) {}

  enter(state, now) {
    if (state === 'closed') this.failures = 0;
    if (state === 'closed' && this.state === 'closed') return;
    if (state !== this.state) this.changes.push(state);
    Object.assign(this, { state, spell: this.spell + 1, openedAt: now, probes: [], passed: 0 });
  }

  look(now) {
    if (this.state === 'open' && now >= this.openedAt + this.options.resetAfter) this.enter('half-open', now);
  }

  admit(now) {
    this.look(now);
    const holding = this.probes.filter(({ since }) => now < since + this.options.resetAfter);
    const ticket = { spell: this.spell, since: now };
    if (this.state === 'closed') return ticket;
    if (this.state === 'half-open' && holding.length + this.passed < this.options.probes) {
      this.probes.push(ticket);
      return ticket;
    }
    this.stats.rejected++;
    return undefined;
  }

  settle(ticket, how, now) {
    this.probes = this.probes.filter((probe) => probe !== ticket);
    if (ticket.spell !== this.spell || how === 'neither') return;
    this.stats[how]++;
    this.failures = how === 'failures' ? this.failures + 1 : 0;
    if (how === 'failures' && (this.state === 'half-open' || this.failures >= this.options.trip))
      this.enter('open', now);
    else if (this.state === 'half-open' && ++this.passed === this.options.probes) this.enter('closed', now);
  }
}

const anyOptions = fc.record({
  trip: fc.integer({ min: 1, max: 3 }),
  probes: fc.integer({ min: 1, max: 3 }),
  resetAfter: fc.integer({ min: 1, max: 20 }),
});

const anyStep = fc.oneof(
  { weight: 6, arbitrary: fc.constant(['call']) },
  {
    weight: 6,
    arbitrary: fc.tuple(
      fc.constant('settle'),
      fc.nat(),
      fc.constantFrom('successes', 'failures', 'failures', 'neither'),
    ),
  },
  { weight: 3, arbitrary: fc.tuple(fc.constant('wait'), fc.nat(12)) },
  { weight: 1, arbitrary: fc.tuple(fc.constantFrom('open', 'close', 'close', 'isolate', 'look', 'look')) },
);

describe('a circuit, under random calls, late results, time and manual control', () => {
  it('does what a simple model does', async () => {
    let now = 0;
    useClock({
      now: () => now,
      setTimeout: () => expect.fail('a circuit holds no timer'),
      clearTimeout() {},
    });
    const statesSeen = new Set();

    async function agrees(options, steps) {
      const changes: string[] = [];
      const [model, circuit] = [
        new Model(options),
        new Circuit({ ...options, onStateChange: ({ to }) => changes.push(to) }),
      ];
      const running: { ticket; end; done }[] = [];

      for (const [step, number, how] of steps) {
        if (step === 'call') {
          const ticket = model.admit(now);
          let end;
          const done = circuit
            .run(() => new Promise((resolve) => (end = resolve)))
            .catch((error: unknown) => error);
          expect(end !== undefined).to.equal(ticket !== undefined);
          if (ticket) running.push({ ticket, end, done });
          else expect(await done).to.be.instanceOf(CircuitOpenError);
        } else if (step === 'settle') {
          for (const { ticket, end, done } of running.splice(number % (running.length || 1), 1)) {
            model.settle(ticket, how, now);
            end(how === 'successes' || Promise.reject(how === 'failures' ? new Error() : giveUp(1)));
            await done;
          }
        } else if (step === 'wait') {
          now += number;
        } else if (step === 'look') {
          model.look(now);
          expect(circuit.state).to.equal(model.state);
        } else {
          const state = {
            open: model.state === 'isolated' ? 'isolated' : 'open',
            close: 'closed',
            isolate: 'isolated',
          }[step];
          model.enter(state, now);
          circuit[step]();
        }
        expect([circuit.failures, circuit.stats(), changes]).to.deep.equal([
          model.failures,
          model.stats,
          model.changes,
        ]);
        statesSeen.add(model.state);
      }
    }

    await fc.assert(
      fc.asyncProperty(anyOptions, fc.array(anyStep, { minLength: 20, maxLength: 80, size: 'max' }), agrees),
      { seed: 1, numRuns: 200 },
    );
    expect(statesSeen.size).to.equal(4);
  });
});
