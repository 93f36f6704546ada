// What a circuit asks of a store. spec/services shows what Redis answers.
import { expect } from 'chai';
import sinon from 'sinon';
import { CircuitMethod, CircuitOpenError, circuitOf, getCircuit } from '../../lib/index.js';
import { freshName, never, rejection, track, useFakeClock } from '../support/index.js';

describe('a circuit with a store', () => {
  const clock = useFakeClock();

  /** Each link notes the circuit that it is for, and all share `lease`. */
  function fakeStore(lease: () => unknown = () => true) {
    const links: Record<string, any>[] = []; // eslint-disable-line @typescript-eslint/no-explicit-any
    const attach = (circuit) => {
      const spies = ['join', 'changed', 'returnLease', 'probed', 'failed', 'nameClosed', 'detach'];
      links.push({ circuit, lease, ...Object.fromEntries(spies.map((name) => [name, sinon.spy()])) });
      return links.at(-1);
    };
    return { links, store: { [Symbol.for('steadycall.store')]: { attach } } as never };
  }

  async function halfOpen(lease) {
    const { store, links } = fakeStore(lease);
    const name = freshName();
    class Api {
      @CircuitMethod({ name, store, resetAfter: 1000 })
      async outer(work = (): unknown => 'ok') {
        return work();
      }

      @CircuitMethod({ name })
      async inner(work = (): unknown => 'ok') {
        return work();
      }

      @CircuitMethod({ name })
      sync() {
        return 'ok';
      }
    }
    const circuit = getCircuit(name);
    circuit.open();
    await clock.tick(1000);
    return { api: new Api(), circuit, link: links[0] };
  }

  function keyed(store, maxKeys?: number) {
    class Api {
      @CircuitMethod({ name: freshName(), store, maxKeys, key: (host) => host })
      async get(_host: string) {}
    }
    return new Api();
  }

  it('probes when it gets a lease, and tells the store of opening and closing alone', async () => {
    const { api, link } = await halfOpen(() => true);
    expect(await api.outer()).to.equal('ok');
    expect(link?.changed.args.map(([{ state }, manual]) => [state, manual])).to.deep.equal([
      ['open', true],
      ['closed', false],
    ]);
  });

  it('refuses for as long as the lease is held elsewhere', async () => {
    const { api } = await halfOpen(() => 700);
    expect(await rejection(api.outer()))
      .to.be.instanceOf(CircuitOpenError)
      .and.include({ retryAfter: 700 });
  });

  it('waits for the answer and asks again, unless the method is synchronous', async () => {
    const lease = sinon.stub().returns(Promise.resolve());
    lease.onThirdCall().returns(true);
    const { api } = await halfOpen(lease);
    expect(() => api.sync()).to.throw(CircuitOpenError);
    expect([await api.outer(), lease.callCount]).to.deep.equal(['ok', 3]);
  });

  it("lets a method that a probe calls share that probe's lease", async () => {
    const lease = sinon.stub().returns(700);
    lease.onFirstCall().returns(true);
    const { api } = await halfOpen(lease);
    expect([await api.outer(() => api.inner()), lease.callCount]).to.deep.equal(['ok', 1]);
  });

  it('needs a lease for each probe of one method', async () => {
    const lease = sinon.stub().returns(700);
    lease.onFirstCall().returns(true);
    const { api, circuit } = await halfOpen(lease);
    circuit.configure({ probes: 3 });
    track(api.outer(never));
    expect(await rejection(api.outer())).to.be.instanceOf(CircuitOpenError);
  });

  it('returns the lease of a probe that is cancelled, and none that it only shared', async () => {
    const { api, link } = await halfOpen(() => true);
    const cancel = () => Promise.reject(new DOMException('stop', 'AbortError'));
    await rejection(api.outer(() => api.inner(cancel)));
    expect(link?.returnLease.callCount).to.equal(1);
  });

  it('joins the store for each key, and leaves it when the key is dropped', async () => {
    const { store, links } = fakeStore();
    const api = keyed(store, 1);
    await Promise.all([api.get('eu'), api.get('us')]);
    const calls = links.map(({ circuit, join, detach }) => [circuit.key, join.callCount, detach.callCount]);
    expect(calls).to.deep.equal([
      ['eu', 1, 1],
      [undefined, 1, 0],
      ['us', 1, 0],
    ]);
  });

  it('passes on to its keys what was done to its name elsewhere', async () => {
    const { store, links } = fakeStore();
    const api = keyed(store);
    await api.get('eu');
    links[1]?.circuit.tellKeys({ state: 'isolated' });
    expect(circuitOf(api, 'get', 'eu').state).to.equal('isolated');
    links[1]?.circuit.tellKeys({ state: 'closed' });
    expect(links[0]?.nameClosed.args).to.deep.equal([[false]]);
  });
});
