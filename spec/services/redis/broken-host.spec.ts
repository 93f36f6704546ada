import { expect } from 'chai';
import { never, rejection, service, sleep } from '../../support/index.js';
import { allReach, makeProbeDue, useFleet, type Member } from './support/fleet.js';
import { eventually } from './support/server.js';

const down = () => Promise.reject(new Error('down'));
const up = async () => 'fine';

describe('a fleet with a broken host', () => {
  const fleet = useFleet();

  /** Keeps a member busy until the test ends, with calls that do whatever `work` is at the time. */
  function keepBusy(member: Member, work: () => Promise<unknown>, every = 10, timeout?: number) {
    const host = { ...member, work, ran: 0, openings: 0 };
    member.circuit.on('open', () => host.openings++);
    const timer = setInterval(() => {
      member.circuit.run(() => (host.ran++, host.work()), { timeout }).catch(() => undefined);
    }, every);
    fleet.atEnd(() => clearInterval(timer));
    return host;
  }
  const join = (circuit = {}) => fleet.join({ circuit: { trip: 5, resetAfter: 300, ...circuit } });

  let flakyCalls = 0;
  const faults = {
    'fails at once, and is the busiest': { work: down, every: 2 },
    'fails most calls': { work: () => (++flakyCalls % 12 < 2 ? up() : down()), every: 10 },
    'hangs for longer than a period': { work: never, every: 2, timeout: 700 },
    'hangs for most of a period': { work: never, every: 2, timeout: 250 },
  };
  for (const [title, { work, every, ...rest }] of Object.entries(faults)) {
    // A flaky host's own probe may close the circuit, which tells it nothing of the others.
    const most = title.includes('most calls') ? 3 : 2;
    it(`costs the others ${most} openings at most, when it ${title}`, async () => {
      const members = [await join(), await join(), await join(), await join()] as const;
      const healthy = members.slice(1).map((member) => keepBusy(member, up, 40));
      const broken = keepBusy(members[0], work, every, (rest as { timeout?: number }).timeout);
      await eventually(() => broken.openings >= 7);
      await allReach('closed', ...healthy);
      for (const { openings } of healthy) expect(openings).to.be.within(1, most);
      expect((await fleet.record()).state).to.equal('closed');
    });
  }

  it('leaves the probe to a healthy host that seldom calls', async () => {
    const [broken, quiet] = [keepBusy(await join(), down, 2), await join()];
    await eventually(() => broken.openings >= 5);
    expect((await fleet.record()).openings).to.equal(2);
    expect(await quiet.circuit.run(up)).to.equal('fine');
    await eventually(() => broken.openings >= 8);
    expect(quiet.circuit.state).to.equal('closed');
  });

  it('gets past two broken hosts', async () => {
    const members = [
      await join({ resetAfter: 1000 }),
      await join({ resetAfter: 1000 }),
      await join({ resetAfter: 1000 }),
    ] as const;
    const healthy = keepBusy(members[0], up, 20);
    const broken = [keepBusy(members[1], down, 2), keepBusy(members[2], down, 2)];
    await eventually(() => broken.every(({ openings }) => openings >= 6));
    expect([healthy.circuit.state, healthy.openings <= 3]).to.deep.equal(['closed', true]);
  });

  it('still opens for everyone in a real outage, and closes after it', async () => {
    const [broken, healthy, idle] = [keepBusy(await join(), down), keepBusy(await join(), up), await join()];
    await eventually(() => broken.openings >= 5);
    await allReach('closed', healthy, idle);
    healthy.work = down;
    await allReach('open', idle);
    healthy.work = broken.work = up;
    await allReach('closed', broken, healthy, idle);
  });

  it('lets a host that is well again open the circuit for everyone', async () => {
    const [mended, other] = [keepBusy(await join(), down), await join()];
    await eventually(() => mended.openings >= 3);
    await other.circuit.run(up);
    await eventually(() => mended.openings >= 5);
    [mended.work, mended.ran] = [up, 0];
    await eventually(() => mended.ran > 25);
    expect(other.circuit.state).to.equal('closed');
    mended.work = down;
    await allReach('open', other);
  });

  it('keeps to about one probe a period in a real outage', async () => {
    const members = [await join(), await join(), await join(), await join()];
    const hosts = members.map((member) => keepBusy(member, down, 5));
    const ran = () => hosts.reduce((sum, host) => sum + host.ran, 0);
    await eventually(async () => (await fleet.record()).openings >= 2);
    const [ranBefore, start] = [ran(), performance.now()];
    await sleep(3000);
    expect(ran() - ranBefore).to.be.within(2, (performance.now() - start) / 300 + 3);
  });
});

describe('adaptivePolicy() in a fleet', () => {
  const fleet = useFleet();

  it('refuses calls while another process has the circuit isolated, and runs them after', async () => {
    const [operator, { core, store }] = [await fleet.join(), await fleet.join()];
    const name = `${fleet.name} adaptive`;
    const call = core.retriable(up, core.adaptivePolicy({ circuit: { name, store } }));
    expect(await call()).to.equal('fine');
    const circuit = operator.core.getCircuit(name, { store: operator.store });
    circuit.isolate();
    await eventually(async () => (await rejection(call())).name === 'CircuitOpenError');
    circuit.close();
    await eventually(call);
  });
});

describe('a slow Redis', () => {
  const fleet = useFleet();

  it('leaves the first probe room to close the circuit', async () => {
    const a = await fleet.joinByRelay();
    await makeProbeDue(a);
    a.relay.slow(600);
    // The call has less to spare than the longest wait for a lease.
    const options = { circuit: a.circuit, attempts: 1, within: 1000 };
    expect(await a.core.retry(() => sleep(765).then(up), options)).to.equal('fine');
    expect(a.circuit.state).to.equal('closed');
    await eventually(async () => (await fleet.record()).state === 'closed');
  });

  it('is not waited for once it is known to be too slow', async () => {
    const a = await fleet.joinByRelay();
    a.relay.slow(300);
    await makeProbeDue(a);
    const probe = service('fine');
    const call = a.core.retry(probe, { circuit: a.circuit, attempts: 1, within: 500 });
    expect(probe.times.length).to.equal(1);
    expect([await call, a.circuit.state]).to.deep.equal(['fine', 'closed']);
  });

  it('is not held against a dependency that it left too little time', async () => {
    const a = await fleet.joinByRelay();
    await makeProbeDue(a);
    a.relay.hold();
    const error = await a.core
      .retry(never, { circuit: a.circuit, attempts: 1, within: 2000 })
      .catch((thrown: unknown) => thrown);
    expect([(error as Error).name, a.circuit.state]).to.deep.equal(['TimeoutError', 'half-open']);
    a.relay.mend();
    expect(await a.circuit.run(up)).to.equal('fine');
  });
});
