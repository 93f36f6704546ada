// The queue alone. Its limits are set by hand here, and the specs of the rules show how they are learnt.
import { expect } from 'chai';
import sinon from 'sinon';
import { Limiter } from '../../lib/adaptive/limiter.js';
import type { Signal } from '../../lib/adaptive/sample.js';
import { ThrottledError } from '../../lib/index.js';
import { reset, skipWaits } from '../../lib/testing/index.js';
import { fakeLogger, useFakeClock, type Tracked } from '../support/index.js';
import { useChanges } from './support.js';

describe('an adaptive limit', () => {
  const clock = useFakeClock();
  const changes = useChanges();
  let dependency: Tracked['value'];
  let logger: ReturnType<typeof fakeLogger>;
  let limiter: Limiter;

  beforeEach(() => {
    dependency = { name: 'db', key: undefined, isClosed: true, declareDead: sinon.spy() };
    logger = fakeLogger();
    limiter = new Limiter(dependency, (_call, outcome: Tracked['value']) => outcome.signal);
  });

  function enter({ maxWait = Infinity, outer, within = Infinity, ...fields }: Tracked['value'] = {}) {
    const settings = { timeout: 1000, within, unref: false, logger: [logger], logLevel: 'warn' };
    const call = {
      plan: { label: 'get', methodId: 'get', settings },
      isAsync: true,
      hasRun: false,
      attempt: 1,
      cancellation: () => undefined,
      info: () => ({ label: 'get', args: [] }),
      elapsed: () => 0,
      ...fields,
    };
    return limiter.enter(call, maxWait, outer) as Tracked['value'];
  }

  const many = (count: number, fields = {}) => Array.from({ length: count }, () => enter(fields));
  const letIn = (tickets) => tickets.flatMap(({ turn, refusal }, at) => (turn || refusal ? [] : at));

  function end(ticket, signal?: Signal, outcome = {}) {
    ticket.release();
    ticket.end({ kind: 'threw', value: undefined, signal, ...outcome });
  }

  function run(ticket, signal?: Signal, outcome = {}) {
    ticket.start();
    end(ticket, signal, outcome);
  }

  const limitTo = (limit: number) => (limiter.controller.latency.limit = limit);
  const paceTo = (perSecond: number) => (limiter.controller.quota.rate = perSecond / 1000);

  describe('on calls at once', () => {
    it('lets the next in when one ends, and holds no timer for that', () => {
      limitTo(2);
      const tickets = many(4);
      expect([letIn(tickets), clock.timers()]).to.deep.equal([[0, 1], 0]);
      expect(tickets.map((ticket) => ticket.isCurrent())).to.not.include(false);
      run(tickets[0], 'success');
      expect(letIn(tickets)).to.deep.equal([0, 1, 2]);
      expect(tickets[0].isCurrent()).to.equal(false);
    });

    it('passes on the slot of an attempt that never ran', () => {
      limitTo(1);
      const tickets = many(2);
      tickets[0].release();
      expect(letIn(tickets)).to.deep.equal([0, 1]);
    });

    it('passes on the slot of one that ran only when it has heard how that went', () => {
      limitTo(1);
      const tickets = many(2);
      tickets[0].start();
      tickets[0].release();
      expect(letIn(tickets)).to.deep.equal([0]);
      tickets[0].end(undefined);
      expect(letIn(tickets)).to.deep.equal([0, 1]);
    });

    it('passes it on even if a matcher throws', () => {
      limiter = new Limiter(dependency, () => expect.fail('bad matcher'));
      limitTo(1);
      const tickets = many(2);
      expect(() => run(tickets[0])).to.throw('bad matcher');
      expect(letIn(tickets)).to.deep.equal([0, 1]);
    });

    it('lets no new call past those that wait', () => {
      limitTo(1);
      const tickets = many(2);
      limitTo(2);
      tickets.push(enter());
      expect(letIn(tickets)).to.deep.equal([0, 1]);
    });

    it('has room for a nested call at each depth', () => {
      limitTo(1);
      const outer = enter();
      const inner = enter({ outer });
      expect(letIn([inner, enter({ outer: inner }), enter({ outer }), enter()])).to.deep.equal([0, 1]);
    });

    it("takes a call in another dependency's attempt as new", () => {
      const outer = enter();
      limiter = new Limiter(dependency, () => undefined);
      limitTo(1);
      expect(letIn([enter(), enter({ outer })])).to.deep.equal([0]);
    });

    it('lends the slot of an attempt that waits at a later gate, and counts it again when it starts', () => {
      const tickets = many(34);
      tickets[0].waitsAtLaterGate();
      tickets[0].waitsAtLaterGate();
      expect([letIn(tickets).length, tickets[0].isCurrent()]).to.deep.equal([33, true]);
      tickets[0].start();
      run(tickets[1]);
      expect(letIn(tickets)).to.have.length(33);
      run(tickets[2]);
      expect(letIn(tickets)).to.have.length(34);
    });

    it('lends no slot of a limit that it has learnt', () => {
      limitTo(1);
      const tickets = many(2);
      tickets[0].waitsAtLaterGate();
      expect(letIn(tickets)).to.deep.equal([0]);
    });

    it('holds each burst for 80 ms from its own start', async () => {
      const first = many(33);
      await clock.tick(50);
      first.forEach((ticket) => run(ticket));
      const second = many(33);
      await clock.tick(79);
      expect(letIn(second)).to.have.length(32);
      await clock.tick(1);
      expect(letIn(second)).to.have.length(33);
    });

    it('lets more of a silent batch go after a quarter of its shorter time limit', async () => {
      const batch = many(1000, { within: 800 });
      await clock.tick(250);
      expect(letIn(batch)).to.have.length(32);
      await clock.tick(100);
      expect(letIn(batch)).to.have.length(64);
    });
  });

  describe('on the rate', () => {
    it('spaces starts, and holds a timer only while someone waits', async () => {
      paceTo(10);
      const tickets = many(3);
      await clock.tick(99);
      expect(letIn(tickets)).to.deep.equal([0]);
      await clock.tick(1);
      expect(letIn(tickets)).to.deep.equal([0, 1]);
      tickets[2].release();
      expect(clock.timers()).to.equal(0);
    });

    it('lets a call in at once when the gap has passed, and saves none up', async () => {
      paceTo(10);
      enter();
      await clock.tick(100);
      expect(letIn(many(1))).to.deep.equal([0]);
      await clock.tick(1000);
      const tickets = many(2);
      await clock.tick(99);
      expect(letIn(tickets)).to.deep.equal([0]);
    });

    it('keeps up with a rate that is finer than a timer', async () => {
      paceTo(4000);
      const tickets = many(90);
      await clock.tick(5);
      expect(letIn(tickets)).to.have.length(1 + 20);
    });

    it('makes up no more than 10 ms after a stall', () => {
      paceTo(500);
      limitTo(1);
      const tickets = many(30);
      clock.burn(1000);
      limitTo(100);
      run(tickets[0]);
      expect(letIn(tickets)).to.have.length(2 + 5);
    });

    it('never makes a synchronous call wait', () => {
      paceTo(1);
      expect(letIn(many(2, { isAsync: false }))).to.deep.equal([0, 1]);
    });

    it('is forgotten after 10 s with nothing running', async () => {
      run(enter(), 'success');
      paceTo(1);
      await clock.tick(10_000);
      expect(letIn(many(2))).to.deep.equal([0, 1]);
    });

    it('is kept while an attempt runs, however long', async () => {
      const slow = enter();
      slow.start();
      run(enter(), 'success');
      paceTo(1);
      await clock.tick(10_000);
      const tickets = many(2);
      tickets[0].start();
      expect(letIn([...tickets, enter()])).to.deep.equal([0]);
    });

    it('is forgotten at reset, with its last refusal and what it had announced', () => {
      paceTo(1);
      run(enter(), 'success');
      const tickets = many(102, { maxWait: 0 });
      tickets.slice(0, -1).forEach((ticket) => ticket.release());
      reset();
      run(enter(), 'success');
      expect([changes.states(), limiter.allowsRetry(false)]).to.deep.equal([['throttled'], true]);
    });

    it('times attempts on a clock that includes the waits that were skipped', async () => {
      skipWaits();
      paceTo(1);
      const [, second] = many(2);
      await second.turn;
      const record = sinon.spy(limiter.controller, 'record');
      second.start();
      clock.burn(30);
      end(second, 'failure');
      expect(record.lastCall.firstArg).to.include({ startedAt: 1000, endedAt: 1030 });
    });
  });

  it('forgets a limit on calls at once after 10 s, though the next call finds a free slot', async () => {
    run(enter(), 'success');
    limitTo(1);
    await clock.tick(10_000);
    enter().start();
    expect(letIn(many(2))).to.deep.equal([0, 1]);
  });

  describe('refuses', () => {
    /** One runs, and `waiting` wait, for 100 ms each. */
    function backlog(waiting: number) {
      paceTo(10);
      return many(1 + waiting);
    }

    it('nothing while 100 wait, and a new call after that', () => {
      backlog(100);
      expect(enter({ maxWait: 0 }).refusal).to.equal(undefined);
      const { refusal } = enter({ maxWait: 0 });
      expect(refusal).to.be.instanceOf(ThrottledError).and.include({
        message:
          'get was refused: 101 calls are waiting for its dependency, about 10.1s, more than maxWait allows',
        retryAfter: 10_100,
      });
    });

    it('only what would wait longer than maxWait', () => {
      backlog(200);
      expect(enter({ maxWait: 19_999 }).refusal).to.be.instanceOf(ThrottledError);
      expect(enter({ maxWait: 20_000 }).refusal).to.equal(undefined);
    });

    it('any call when a million wait', () => {
      backlog(1);
      limiter.backlog.waiting = 999_999;
      expect(enter().refusal).to.equal(undefined);
      expect(enter().refusal?.message).to.match(/1000000 calls are waiting.*, the most that may$/);
    });

    it('neither a retry nor a nested call', () => {
      const [outer] = backlog(200);
      expect(enter({ maxWait: 0, hasRun: true }).refusal).to.equal(undefined);
      expect(enter({ maxWait: 0, outer }).refusal).to.equal(undefined);
    });

    it('retries of failures too, for a second after it has refused a call', async () => {
      backlog(200);
      expect(limiter.allowsRetry(false)).to.equal(true);
      await clock.tick(500);
      enter({ maxWait: 0 });
      await clock.tick(999);
      expect(limiter.allowsRetry(false)).to.equal(false);
      await clock.tick(1);
      expect(limiter.allowsRetry(false)).to.equal(true);
    });
  });

  describe('turns to the newest', () => {
    /** Whether it does so after three that had waited end in this way. */
    function turnsAfter(finish: (ticket) => void, fields = {}) {
      limitTo(1);
      const tickets = many(10, fields);
      run(tickets[0]);
      for (const ticket of tickets.slice(1, 4)) finish(ticket);
      return letIn(tickets).includes(9);
    }
    const runOut = (ticket) => run(ticket, undefined, { kind: 'deadline' });

    it('when the oldest keep running out of time', () => {
      expect(turnsAfter(runOut)).to.equal(true);
    });

    it('when they keep being cancelled', () => {
      expect(turnsAfter(run, { cancellation: () => ({ kind: 'cancelled' }) })).to.equal(true);
    });

    it('not when they are answered', () => {
      expect(turnsAfter(run)).to.equal(false);
    });

    it('not for those that left before they ran', () => {
      expect(turnsAfter((ticket) => end(ticket, undefined, { kind: 'deadline' }))).to.equal(false);
    });

    it('not for those that never waited', () => {
      limitTo(3);
      const tickets = many(10);
      tickets.slice(0, 3).forEach(runOut);
      expect(letIn(tickets)).to.deep.equal([0, 1, 2, 3, 4, 5]);
    });

    it('only until the backlog is gone', () => {
      limitTo(1);
      const first = many(5);
      first.slice(0, 4).forEach(runOut);
      const second = many(3);
      run(first[4]);
      expect(letIn(second)).to.deep.equal([0]);
    });
  });

  describe('with its circuit', () => {
    async function failUntilDead(outcome: object) {
      for (let call = 0; call < 50; call++) {
        await clock.tick(call === 49 ? 3000 : 0);
        run(enter({ isAsync: false }), 'failure', outcome);
      }
    }

    it('declares the dependency dead once, with the error, and announces it', async () => {
      dependency.declareDead = sinon.spy(() => (dependency.isClosed = false));
      await failUntilDead({ value: 'boom' });
      run(enter(), 'failure');
      expect(dependency.declareDead.args.map(([, cause]) => cause)).to.deep.equal(['boom']);
      expect(logger.lines).to.deep.equal([
        'get went from normal to paused: probes only, 0 waiting',
        'get went from paused to down: probes only, 0 waiting',
      ]);
    });

    it('gives no result as the cause, and holds nothing back if the circuit stays closed', async () => {
      await failUntilDead({ kind: 'returned', value: 'private' });
      expect(dependency.declareDead.args.map(([, cause]) => cause)).to.deep.equal([undefined]);
      expect(changes.states()).to.deep.equal(['paused', 'normal']);
    });

    it('holds nothing back once the circuit is closed by hand', async () => {
      dependency.declareDead = () => (dependency.isClosed = false);
      await failUntilDead({});
      dependency.isClosed = true;
      expect(letIn(many(3))).to.deep.equal([0, 1, 2]);
    });

    it('sends those that wait back to a circuit that has opened, and lets its probes straight in', async () => {
      paceTo(1);
      const [, ...waiting] = many(3);
      dependency.isClosed = false;
      const probe = enter();
      expect([probe.turn, probe.isCurrent()]).to.deep.equal([undefined, true]);
      await clock.tick(1000);
      expect(letIn(waiting)).to.deep.equal([0, 1]);
      expect(waiting.map((ticket) => ticket.isCurrent())).to.deep.equal([false, false]);
    });
  });

  describe('announces', () => {
    it('all the limits in force, and a key only if it has one', () => {
      const [first] = (limitTo(2.5), many(5));
      paceTo(12.345);
      run(first, 'success');
      expect(logger.lines).to.deep.equal([
        'get went from normal to throttled: 3 at once, 12.3 a second, 2 waiting',
      ]);
      expect(changes[0]).to.include({ circuit: 'db', limit: 3, rate: 12.3, waiting: 2 });
      expect(changes[0]).to.not.have.property('key');
    });

    it('that there is no limit any more', () => {
      paceTo(10);
      run(enter(), 'success');
      paceTo(Infinity);
      run(enter(), 'success');
      expect(logger.lines[1]).to.equal('get went from throttled to normal: no limit, 0 waiting');
    });
  });
});
