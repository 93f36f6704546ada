import { expect } from 'chai';
import { Retriable, overrides } from '../../lib/index.js';
import { expectRefused, failing, rejection } from '../support/index.js';

describe('overrides', () => {
  class Search {
    remote = failing();
    @Retriable({ backoff: 0 })
    async echo(...args) {
      return args;
    }
    @Retriable({ backoff: 0 })
    async fail(..._args) {
      return this.remote();
    }
    @Retriable()
    async page(query, size: unknown = 10) {
      return [query, size];
    }
  }

  it('leaves alone a last argument that merely looks like options', async () => {
    const [search, body] = [new Search(), { attempts: 1, timeout: 'nonsense' }];
    expect((await search.echo(body))[0]).to.equal(body);
    await rejection(search.fail(body));
    expect(search.remote.times).to.have.length(3);
  });

  it('is dropped when bare, so that default parameters keep their defaults', async () => {
    expect(await new Search().page('q', overrides({ attempts: 1 }))).to.deep.equal(['q', 10]);
    expect(await new Search().echo(overrides({}))).to.deep.equal([]);
  });

  it('is left out of a copy when spread into a last object', async () => {
    const [search, options] = [new Search(), { q: 1, ...overrides({ attempts: 2 }) }];
    const [first, seen] = await search.echo('x', options);
    expect([first, Reflect.ownKeys(seen), seen.q]).to.deep.equal(['x', ['q'], 1]);
    expect(Reflect.ownKeys(options)).to.have.length(2);
    await rejection(search.fail(options));
    expect(search.remote.times).to.have.length(2);
    expect(await search.echo({ ...overrides({}) })).to.deep.equal([{}]);
  });

  it('keeps the class of an object that it is assigned to', async () => {
    class Query {}
    const [seen] = await new Search().echo(Object.assign(new Query(), overrides({})));
    expect(seen).to.be.instanceOf(Query);
  });

  it('can be used again, and cannot come from JSON or from a proxy that answers everything', async () => {
    const [search, once] = [new Search(), overrides({ attempts: 1 })];
    await rejection(search.fail(once));
    await rejection(search.fail(once));
    expect(search.remote.times).to.have.length(2);
    await rejection(search.fail(JSON.parse(JSON.stringify(once))));
    await rejection(search.fail(new Proxy({}, { get: () => () => 1 })));
    expect(search.remote.times).to.have.length(8);
  });

  it('passes null and no arguments through', async () => {
    expect(await new Search().echo(null)).to.deep.equal([null]);
    expect(await new Search().echo()).to.deep.equal([]);
  });

  it('has no circuit key, though it may extend a policy that has', async () => {
    expectRefused(() => overrides({ circuit: {} } as never), 'overrides(): circuit', 'use configure()');
    expectRefused(() => overrides(undefined as never), 'overrides(): options cannot be undefined');
    const search = new Search();
    await rejection(search.fail(overrides({ extends: { attempts: 2, circuit: { trip: 1 } } })));
    expect(search.remote.times).to.have.length(2);
  });

  it('is not mistaken for a mock that answers every key', async () => {
    const mock = new Proxy({}, { get: () => ({}) });
    const args = await new Search().echo('q', mock);
    expect(args[1] === mock).to.equal(true);
  });
});
