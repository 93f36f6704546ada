import { expect } from 'chai';
import sinon from 'sinon';
import { Controller } from '../../lib/adaptive/controller.js';
import type { Sample, Signal } from '../../lib/adaptive/sample.js';
import { sample } from './samples.js';

type Rule = 'slowStart' | 'latency' | 'quota' | 'failures' | 'outage';

/** A controller whose rules give these answers. How they come to them is for their own specs. */
function whose(answers: Partial<Record<Rule, object>>) {
  const controller = new Controller();
  for (const [rule, members] of Object.entries(answers))
    Object.defineProperties(controller[rule as Rule], Object.getOwnPropertyDescriptors(members));
  return controller;
}

function record(controller: Controller, signal: Signal, fields: Partial<Sample> = {}, count = 1) {
  for (let i = 0; i < count; i++) controller.record(sample(signal, fields));
  return controller;
}

/** How many of 100 retries it allows. */
const retries = (controller: Controller, { wasThrottled = false, refusing = false, waiting = 0 } = {}) =>
  Array.from({ length: 100 }).filter(() => controller.allowsRetry(wasThrottled, refusing, waiting)).length;

describe('the adaptive controller', () => {
  describe('its answers', () => {
    it('holds back only a burst at first', () => {
      const { limit, rate, capacity, isPacing, state } = new Controller();
      expect([limit, rate, capacity, isPacing, state]).to.eql([32, Infinity, Infinity, false, 'normal']);
    });

    it('gives the lowest limit', () => {
      expect([5, 50].map((limit) => whose({ latency: { limit } }).limit)).to.eql([5, 32]);
    });

    it('sets the limit aside in an overdue pause, but remembers it', () => {
      const { limit, learntLimit } = whose({ latency: { limit: 5 }, outage: { isOverdue: true } });
      expect([limit, learntLimit]).to.eql([Infinity, 5]);
    });

    it('gives the lowest rate', () => {
      expect([1, 3].map((rate) => whose({ quota: { rate }, failures: { rate: 2 } }).rate)).to.eql([1, 2]);
    });

    it('gives the lowest capacity', () => {
      const of = (latency: number, rate: number, capacity: number) =>
        whose({ latency: { capacity: latency }, quota: { rate }, failures: { capacity } }).capacity;
      expect([of(1, 5, 5), of(5, 2, 5), of(5, 5, 3)]).to.eql([1, 2, 3]);
    });

    it('is pacing with a rate, in an outage, or while it probes a quota, but not with a mere limit', () => {
      const pacing = [
        { quota: { rate: 1 } },
        { failures: { rate: 1 } },
        { outage: { state: 'paused' } },
        { outage: { state: 'dead' } },
        { quota: { isProbing: true } },
      ];
      for (const answers of pacing) expect(whose(answers).isPacing, JSON.stringify(answers)).to.equal(true);
      expect(whose({ latency: { limit: 5 } }).isPacing).to.equal(false);
    });

    it('shows the first that applies of down, throttled, queueing, overloaded and paused', () => {
      const paused = { outage: { state: 'paused' } };
      const overloaded = { ...paused, failures: { capacity: 1 } };
      const queueing = { ...overloaded, latency: { capacity: 1 } };
      const throttled = { ...queueing, quota: { rate: 1 } };
      const down = { ...throttled, outage: { state: 'dead' } };
      for (const [state, answers] of Object.entries({ down, throttled, queueing, overloaded, paused }))
        expect(whose(answers).state).to.equal(state);
    });

    it('stays normal while a limit or a rate is only being tried', () => {
      expect(whose({ latency: { limit: 5 }, failures: { rate: 1 } }).state).to.equal('normal');
    });

    const every = (interval: number) => ({ intervalAt: () => interval });

    it('gives the longest interval', () => {
      const of = (quota: number, failures: number, outage: number) =>
        whose({ quota: every(quota), failures: every(failures), outage: every(outage) }).intervalAt(0, 1);
      expect([of(7, 1, 1), of(1, 8, 1), of(1, 1, 9)]).to.eql([7, 8, 9]);
    });

    it('lets the backlog through within 90 s once everything has been throttled for 90 s', () => {
      const controller = record(whose({ quota: every(2000) }), 'throttled', { endedAt: 5000 });
      expect(controller.intervalAt(94_999, 1000)).to.equal(2000);
      expect(controller.intervalAt(95_000, 1000)).to.equal(90);
      expect(controller.intervalAt(95_000, 10)).to.equal(2000);
    });
  });

  describe('feeding the rules', () => {
    it('numbers attempts from 1, and tells the quota and the latency limit of each', () => {
      const [quota, latency] = [{ started: sinon.spy() }, { started: sinon.spy() }];
      const controller = whose({ quota, latency });
      expect([controller.start(10, 500), controller.start(20, 600)]).to.eql([1, 2]);
      expect(quota.started.args).to.eql([
        [10, 1],
        [20, 2],
      ]);
      expect(latency.started.args).to.eql([
        [10, 1, 500],
        [20, 2, 600],
      ]);
    });

    const signals = ['success', 'failure', 'timeout', 'throttled'] as const;
    const samples = signals.map((signal) => sample(signal, { running: 3, waiting: 7 }));

    for (const rule of ['outage', 'quota', 'latency'])
      it(`gives every answer to the ${rule} rule`, () => {
        const seen: Sample[] = [];
        const controller = whose({ [rule]: { record: (answer: Sample) => seen.push(answer) } });
        for (const answer of samples) controller.record(answer);
        expect(seen).to.eql(samples);
      });

    it('tells the slow start which succeeded, and how many run and wait', () => {
      const ended = sinon.spy();
      const controller = whose({ slowStart: { ended } });
      for (const answer of samples) controller.record(answer);
      expect(ended.args).to.eql([true, false, false, false].map((succeeded) => [succeeded, 3, 7]));
    });

    it('keeps throttling from the failure pace, and timeouts too while latency sets a limit', () => {
      const seenUnder = (limit: number) => {
        const seen: Signal[] = [];
        const failures = { record: ({ signal }: Sample) => seen.push(signal) };
        const controller = whose({ latency: { limit }, failures });
        for (const answer of samples) controller.record(answer);
        return seen;
      };
      expect(seenUnder(Infinity)).to.eql(['success', 'failure', 'timeout']);
      expect(seenUnder(5)).to.eql(['success', 'failure']);
    });

    it('tells the failure pace whether it is a batch', () => {
      for (const isBatch of [true, false]) {
        const failures = { record: sinon.spy() };
        record(whose({ slowStart: { isBatch }, failures }), 'failure');
        expect(failures.record.args).to.eql([[sample('failure'), isBatch]]);
      }
    });
  });

  describe('merely counting a success', () => {
    it('takes 200 successes in a row', () => {
      const controller = record(record(new Controller(), 'success', {}, 50), 'failure');
      expect(record(controller, 'success', {}, 199).countSuccess(1)).to.equal(false);
      expect(record(controller, 'success').countSuccess(1)).to.equal(true);
    });

    it('is not enough while pacing', () => {
      expect(record(whose({ failures: { rate: 1 } }), 'success', {}, 200).countSuccess(1)).to.equal(false);
    });

    it('is not enough for an attempt whose latency is wanted', () => {
      const controller = record(new Controller(), 'success', {}, 200);
      expect(controller.countSuccess(controller.start(0, 1000))).to.equal(false);
    });
  });

  describe('after a silence', () => {
    /** The rules that a call at `time` makes it start afresh. */
    function forgottenAt(controller: Controller, time: number) {
      const rules = ['slowStart', 'latency', 'quota', 'failures', 'outage'] as const;
      const before = rules.map((rule) => controller[rule]);
      controller.resume(time);
      return rules.filter((rule) => !before.includes(controller[rule]));
    }

    it('forgets all but an outage 10 s after the last answer', () => {
      const controller = record(new Controller(), 'success', { endedAt: 5000 });
      expect(forgottenAt(controller, 14_999)).to.eql([]);
      expect(forgottenAt(controller, 15_000)).to.eql(['slowStart', 'latency', 'quota', 'failures']);
    });

    it('takes throttling after 90 s of it as new', () => {
      const retriesAt = (time: number) => {
        const controller = record(new Controller(), 'throttled');
        record(controller, 'throttled', { endedAt: 1000 }).resume(time);
        return retries(record(controller, 'throttled', { endedAt: time }), { wasThrottled: true });
      };
      expect([retriesAt(90_999), retriesAt(91_000)]).to.eql([0, 100]);
    });

    it('ends a pause after 90 s of it, but leaves a dead dependency to its circuit', () => {
      const stateAt = (time: number, state: string) => {
        const controller = record(whose({ outage: { state } }), 'failure');
        controller.resume(time);
        return controller.state;
      };
      const states = [stateAt(89_999, 'paused'), stateAt(90_000, 'paused'), stateAt(90_000, 'dead')];
      expect(states).to.eql(['paused', 'normal', 'down']);
    });

    it('forgets nothing until there has been an answer, nor twice for one silence', () => {
      const controller = new Controller();
      expect(forgottenAt(controller, 60_000)).to.eql([]);
      record(controller, 'success', { endedAt: 60_000 }).resume(70_000);
      expect(forgottenAt(controller, 90_000)).to.eql([]);
    });
  });

  describe('retries', () => {
    it('are paid for by successes alone, on top of 10', () => {
      const earnedBy = (signal: Signal) => {
        const controller = new Controller();
        for (let i = 0; i < 5; i++) controller.start(0, 1000);
        return retries(record(controller, signal, {}, 4));
      };
      expect(earnedBy('success')).to.equal(12);
      for (const signal of ['failure', 'timeout', 'throttled'] as const)
        expect(earnedBy(signal)).to.equal(10);
    });

    it('are neither made nor charged for while calls are refused', () => {
      const controller = new Controller();
      expect([retries(controller, { refusing: true }), retries(controller)]).to.eql([0, 10]);
    });

    it('are free if throttled, even while calls are refused, until everything has been for 90 s', () => {
      const controller = new Controller();
      const allowedAt = (endedAt: number) =>
        retries(record(controller, 'throttled', { endedAt }), { wasThrottled: true, refusing: true });
      expect([5000, 94_999, 95_000].map(allowedAt)).to.eql([100, 100, 0]);
      record(controller, 'failure', { endedAt: 96_000 });
      expect(allowedAt(97_000)).to.equal(100);
    });

    it('are paid for if the throttling would come at any rate', () => {
      const controller = whose({ quota: { isInVain: true } });
      expect(retries(controller, { wasThrottled: true })).to.equal(10);
    });

    it('are free in a pause while 10 or more calls wait and none is refused', () => {
      const during = (state: string, waiting: number, refusing = false) =>
        retries(whose({ outage: { state } }), { waiting, refusing });
      expect([during('paused', 10), during('paused', 9), during('paused', 10, true)]).to.eql([100, 10, 0]);
      expect([during('none', 10), during('dead', 10)]).to.eql([10, 10]);
    });
  });
});
