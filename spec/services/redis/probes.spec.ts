import { expect } from 'chai';
import { useClock } from '../../../lib/testing/index.js';
import { sleep } from '../../support/index.js';
import {
  allReach,
  fail,
  makeProbeDue,
  spyOnScripts,
  startCall,
  useFleet,
  type Member,
} from './support/fleet.js';
import { eventually } from './support/server.js';

async function admittedOf(members: Member[], callsEach: number) {
  const calls = members.flatMap((member) => Array.from({ length: callsEach }, () => startCall(member)));
  const admitted = await Promise.all(calls.map((call) => call.admitted));
  return calls.filter((_, index) => admitted[index]);
}

describe('probes across a fleet', () => {
  const fleet = useFleet();
  const pair = async (circuit = {}) =>
    [await fleet.join({ circuit }), await fleet.join({ circuit, kind: 'node-redis' })] as const;

  for (const probes of [1, 3]) {
    it(`lets ${probes} through, however many calls ask`, async () => {
      const members = await pair({ probes });
      await makeProbeDue(...members);
      const calls = await admittedOf([...members], 20);
      expect(calls.length).to.equal(probes);
      for (const call of calls) await call.succeed();
      await allReach('closed', ...members);
    });
  }

  it('adds up the successes of different members', async () => {
    const [a, b] = await pair({ probes: 2 });
    await makeProbeDue(a, b);
    await a.circuit.run(() => 'fine');
    await a.store.ready();
    expect((await fleet.record()).state).to.equal('open');
    await b.circuit.run(() => 'fine');
    await allReach('closed', a, b);
  });

  it('reopens everywhere when a probe fails, for the next period of the schedule', async () => {
    const [a, b] = await pair({ resetAfter: ['1m', '1h'] });
    await makeProbeDue(a, b);
    await fail(b);
    await allReach('open', a, b);
    expect((await fail(a)).retryAfter).to.be.within(3_500_000, 3_600_000);
  });

  it('asks Redis once a period when refused', async () => {
    const [a, b] = await pair();
    await makeProbeDue(a, b);
    expect(await startCall(a).admitted).to.equal(true);
    expect((await fail(b)).retryAfter).to.be.within(40_000, 60_000);
    const sent = spyOnScripts(b.client);
    for (let n = 0; n < 50; n++) expect((await fail(b)).name).to.equal('CircuitOpenError');
    expect(sent.callCount).to.equal(0);
  });

  it('gives the lease of a cancelled probe to the next call', async () => {
    const [a, b] = await pair();
    await makeProbeDue(a, b);
    const controller = new AbortController();
    const cancelled = startCall(a, controller.signal);
    expect(await cancelled.admitted).to.equal(true);
    controller.abort();
    await cancelled.ended;
    expect(await startCall(b).admitted).to.equal(false);
    expect((await admittedOf([a], 3)).length).to.equal(1);
  });

  it('refuses a synchronous call while it fetches the lease for the next', async () => {
    const [a, b] = await pair();
    await makeProbeDue(a, b);
    const read = a.core.retriable(() => 'value', { circuit: a.circuit, attempts: 1 });
    expect(read).to.throw('half-open');
    await eventually(read);
    await allReach('closed', a, b);
  });

  it('lets a probe call another method of its circuit', async () => {
    const [a, b] = await pair();
    class Service {
      async outer() {
        return this.inner();
      }
      async inner() {
        return 'value';
      }
    }
    const guard = () => a.core.CircuitMethod({ name: fleet.name });
    a.core.decorate(Service, { outer: guard(), inner: guard() });
    await makeProbeDue(a, b);
    expect(await new Service().outer()).to.equal('value');
    await allReach('closed', a, b);
  });

  it('waits at most 250 ms for a lease, then probes', async () => {
    const a = await fleet.joinByRelay({ circuit: { probes: 2 } });
    await makeProbeDue(a);
    a.relay.hold();
    // Of the timers that start from here on, only those of up to 250 ms ever fire.
    const undo = useClock({
      now: () => performance.now(),
      setTimeout: (callback, ms) => (ms <= 250 ? setTimeout(callback, ms) : undefined),
      clearTimeout: (handle) => clearTimeout(handle as number),
    });
    const calls = [startCall(a), startCall(a), startCall(a)];
    const admitted = await Promise.all(calls.map((call) => call.admitted));
    undo();
    a.relay.mend();
    expect(admitted).to.deep.equal([true, true, false]);
  });
});

describe('changes that race', () => {
  const fleet = useFleet();

  it('keeps the probe time of the first when many open at once', async () => {
    const [a, slow] = [await fleet.join(), await fleet.joinByRelay({ circuit: { resetAfter: '1h' } })];
    slow.relay.hold();
    await fail(a);
    await a.store.ready();
    const first = await fleet.record();
    await fail(slow);
    slow.relay.mend();
    await eventually(async () => (await fail(slow)).retryAfter <= 60_000);
    expect(await fleet.record()).to.deep.equal(first);
  });

  it('does not let a slow trip undo a newer close', async () => {
    const [a, slow] = [await fleet.join(), await fleet.joinByRelay()];
    slow.relay.hold();
    await fail(slow);
    a.circuit.close();
    await a.store.ready();
    slow.relay.mend();
    await allReach('closed', a, slow);
    expect((await fleet.record()).state).to.equal('closed');
  });

  it('does not let a slow probe, or a slow open(), lift an isolation', async () => {
    const [a, prober, opener] = [await fleet.join(), await fleet.joinByRelay(), await fleet.joinByRelay()];
    await makeProbeDue(a, prober, opener);
    const probe = startCall(prober);
    await probe.admitted;
    for (const { relay } of [prober, opener]) relay.hold();
    a.circuit.isolate();
    await a.store.ready();
    await probe.succeed();
    opener.circuit.open();
    expect([prober.circuit.state, opener.circuit.state]).to.deep.equal(['closed', 'open']);
    for (const { relay } of [prober, opener]) relay.mend();
    await allReach('isolated', a, prober, opener);
  });

  it('lets a slow manual change beat a newer automatic one', async () => {
    const [a, slow] = [await fleet.join(), await fleet.joinByRelay()];
    slow.relay.hold();
    slow.circuit.isolate();
    await fail(a);
    await a.store.ready();
    slow.relay.mend();
    await allReach('isolated', a, slow);
  });

  it('orders manual changes by when they were made, not by when they arrive', async () => {
    const [a, slow] = [await fleet.join(), await fleet.joinByRelay()];
    slow.relay.cut();
    slow.circuit.isolate();
    await eventually(() => fleet.reports.length > 0);
    await sleep(300);
    a.circuit.close();
    await a.store.ready();
    slow.relay.mend();
    await allReach('closed', a, slow);
  });

  it('sends a change that is made while an earlier one is on its way', async () => {
    const [a, slow] = [await fleet.join(), await fleet.joinByRelay()];
    a.circuit.isolate();
    await allReach('isolated', slow);
    await slow.store.ready();
    slow.relay.hold();
    const sent = spyOnScripts(slow.client);
    slow.circuit.close();
    await eventually(() => sent.called);
    await fail(slow);
    slow.relay.mend();
    await allReach('open', a, slow);
  });

  it('agrees in the end after a burst of changes from all sides', async () => {
    const members = [await fleet.join(), await fleet.join({ kind: 'node-redis' }), await fleet.join()];
    const acts = ['open', 'close', 'fail', 'isolate', 'close', 'fail', 'close'] as const;
    for (let n = 0; n < 600; n++) {
      const [member, act] = [members[n % 3], acts[n % 7] ?? 'close'];
      if (act === 'fail') await fail(member);
      else member.circuit[act]();
      if (n % 2) await new Promise(setImmediate);
      if (n % 25 > 0) continue;
      for (const { store } of [...members, ...members]) await store.ready();
      const { state } = await fleet.record();
      expect(members.map(({ circuit }) => circuit.state)).to.deep.equal([state, state, state]);
    }
  });
});
