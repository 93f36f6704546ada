import { expect } from 'chai';
import { Circuit, CircuitOpenError, giveUp, retry } from '../../lib/index.js';
import {
  errorWith,
  failing,
  never,
  rejection,
  service,
  sleep,
  track,
  useFakeClock,
} from '../support/index.js';

describe('a half-open circuit', () => {
  const clock = useFakeClock();
  const cause = new Error('first');

  async function halfOpen(options = {}) {
    const circuit = new Circuit({ trip: 1, resetAfter: 1000, ...options });
    await rejection(circuit.run(service(cause)));
    await clock.tick(1000);
    return circuit;
  }

  it('lets 1 of 20 simultaneous callers run, and closes on its success', async () => {
    const [circuit, remote] = [await halfOpen(), service(() => sleep(10))];
    const calls = Array.from({ length: 20 }, (_, i) =>
      track(i % 2 ? circuit.run(() => remote()) : retry(() => remote(), { circuit })),
    );
    await clock.tick(10);
    expect(remote.times).to.have.length(1);
    expect(calls.filter(({ error }) => error instanceof CircuitOpenError)).to.have.length(19);
    expect([circuit.state, circuit.failures]).to.deep.equal(['closed', 0]);
  });

  it('tells a refused caller when the slot will be free', async () => {
    const circuit = await halfOpen();
    track(circuit.run(never));
    await clock.tick(300);
    expect(await rejection(circuit.run(never))).to.include({
      retryAfter: 700,
      cause,
      message: 'The circuit is half-open: try again in 700ms',
    });
  });

  it('reopens at once on a failure, with that failure as the cause', async () => {
    const [circuit, second] = [await halfOpen({ probes: 3 }), new Error('second')];
    await circuit.run(() => 1);
    await rejection(circuit.run(service(second)));
    expect(await rejection(circuit.run(() => 1))).to.include({ retryAfter: 1000, cause: second });
  });

  it('lets `probes` calls through in all, and closes when that many have succeeded', async () => {
    const [circuit, remote] = [await halfOpen({ probes: 3 }), service(() => sleep(10))];
    await circuit.run(() => 1);
    for (let i = 0; i < 5; i++) track(circuit.run(remote));
    expect([remote.times.length, circuit.state]).to.deep.equal([2, 'half-open']);
    await clock.tick(10);
    expect(circuit.state).to.equal('closed');
  });

  it('closes on an answer such as "not found"', async () => {
    const circuit = await halfOpen();
    await rejection(circuit.run(service(errorWith({ status: 404 }))));
    expect(circuit.state).to.equal('closed');
  });

  it('frees the slot of a probe that says nothing', async () => {
    const circuit = await halfOpen({
      ignore: (error) => (error as Error).message === 'bug' && JSON.parse('{'),
    });
    const controller = new AbortController();
    const cancelled = circuit.run(never, { signal: controller.signal });
    controller.abort();
    await rejection(cancelled);
    for (const error of [giveUp(1), new CircuitOpenError(), new Error('bug')]) {
      const remote = service(error);
      await rejection(circuit.run(remote));
      expect([remote.times.length, circuit.state]).to.deep.equal([1, 'half-open']);
    }
    expect(await circuit.run(() => 1)).to.equal(1);
  });

  it('runs no probe that a listener cancels on its way in', async () => {
    const [circuit, controller, remote] = [await halfOpen(), new AbortController(), service(1)];
    circuit.on('half-open', () => controller.abort('R'));
    expect(await rejection(circuit.run(remote, { signal: controller.signal }))).to.equal('R');
    expect([remote.times.length, await circuit.run(remote)]).to.deep.equal([0, 1]);
  });

  it('lets another probe in after resetAfter, and counts whichever settles first', async () => {
    for (const [firstTakes, state] of [
      [1100, 'closed'],
      [1300, 'open'],
    ] as const) {
      const circuit = await halfOpen();
      const second = service(() => sleep(200).then(failing()));
      track(circuit.run(() => sleep(firstTakes)));
      await clock.tick(999);
      track(circuit.run(second));
      await clock.tick(1);
      track(circuit.run(second));
      track(circuit.run(second));
      await clock.tick(400);
      expect([second.times.length, circuit.state]).to.deep.equal([1, state]);
    }
  });

  it('ignores a probe from an earlier half-open spell', async () => {
    const circuit = await halfOpen();
    track(circuit.run(() => sleep(1500)));
    circuit.open();
    await clock.tick(1000);
    expect(circuit.state).to.equal('half-open');
    await clock.tick(500);
    expect(circuit.state).to.equal('half-open');
  });

  it('closes when a probe is refused by its own slot', async () => {
    const circuit = await halfOpen();
    expect(await rejection(circuit.run(() => circuit.run(() => 1)))).to.be.instanceOf(CircuitOpenError);
    expect(circuit.state).to.equal('closed');
  });

  it('stays open when that refusal arrives after it was opened again', async () => {
    const circuit = await halfOpen();
    await rejection(circuit.run(() => circuit.run(() => 1).finally(() => circuit.open())));
    expect(circuit.state).to.equal('open');
  });
});
