import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { expect } from 'chai';
import OpenAI from 'openai';
import sinon from 'sinon';
import Stripe from 'stripe';
import {
  CircuitMethod,
  Retriable,
  circuitOf,
  configure,
  decorate,
  getCircuit,
  httpPolicy,
  policyOf,
} from '../../../lib/index.js';
import { expectRefused, failing, freshName, rejection } from '../../support/index.js';

class Client {
  readonly #token = 'secret';
  async get(remote) {
    return remote(this.#token);
  }
  async put(remote) {
    return remote();
  }
}

const both = () => [Retriable({ backoff: 0 }), CircuitMethod()];

async function runsOf(call) {
  const remote = failing();
  await rejection(call(remote));
  return remote.times.length;
}

describe('decorate, given one object', () => {
  it('guards the listed methods of that object alone, with this and its private fields', async () => {
    const [client, other] = [decorate(new Client(), { get: both() }), new Client()];
    expect(await client.get((token) => token)).to.equal('secret');
    const calls = [client.get.bind(client), client.put.bind(client), other.get.bind(other)];
    expect(await Promise.all(calls.map(runsOf))).to.deep.equal([3, 1, 1]);
    expect([Object.keys(client), Object.getPrototypeOf(client) === Client.prototype]).to.deep.equal([
      [],
      true,
    ]);
    expect([circuitOf(client).name, circuitOf(client, 'get').failures]).to.deep.equal(['Client', 3]);
  });

  it('takes defaults from configure, before or after, and more decorators later', async () => {
    const client = new Client();
    configure(client, { attempts: 2 });
    decorate(client, { get: Retriable({ backoff: 0 }) });
    configure(client, { circuit: { trip: 2 } });
    decorate(client, { get: CircuitMethod(), put: CircuitMethod() });
    expect([await runsOf(client.get.bind(client)), policyOf(client, 'get').attempts]).to.deep.equal([2, 2]);
    expect((await rejection(client.put(() => 1))).name).to.equal('CircuitOpenError');
  });

  it('keeps plain objects and functions with methods apart, whatever this they are called with', async () => {
    const get = async (remote) => remote();
    for (const make of [
      () => ({ get }),
      () => Object.assign(() => 1, { get }),
      () => Object.assign(Object.create(null), { get }),
    ]) {
      const [first, second] = [1, 2].map((trip) =>
        decorate(make(), { get: CircuitMethod({ scope: 'instance', trip }) }),
      );
      configure(first, { timeout: 77 });
      const api = { first: first.get, second: second.get };
      await rejection(api.first(failing()));
      await rejection(api.second.call(first, failing()));
      expect([circuitOf(first).state, circuitOf(second).state, circuitOf(second).failures]).to.deep.equal([
        'open',
        'closed',
        1,
      ]);
      expect([
        policyOf(first, 'get').timeout,
        policyOf(second, 'get').timeout,
        Object.keys(first),
      ]).to.deep.equal([77, undefined, ['get']]);
    }
  });

  it('lets a named circuit remember only the latest of the objects that use it', async () => {
    const [name, listeners] = [freshName(), Array.from({ length: 120 }, () => sinon.spy())];
    for (const onStateChange of listeners) {
      await decorate(new Client(), { get: CircuitMethod({ name, trip: 2, onStateChange }) }).get(() => 1);
    }
    getCircuit(name).open();
    expect([listeners[0]?.callCount, listeners[80]?.callCount, listeners[119]?.callCount]).to.deep.equal([
      0, 1, 1,
    ]);
  });

  it('refuses a mistake, and leaves the object as it was', () => {
    const client = new Client();
    expectRefused(
      () => decorate(client, { get: both(), gett: both() }),
      "cannot be 'gett'; name a method of Client",
    );
    expectRefused(() => decorate(Object.freeze(new Client()), { get: both() }), 'the object is frozen');
    expect(Object.hasOwn(client, 'get')).to.equal(false);
  });

  describe('such as a real SDK client', () => {
    let statuses: number[];
    const server = createServer((request, response) => {
      response.writeHead(statuses.shift() ?? 200, {
        'content-type': 'application/json',
        connection: 'close',
      });
      request.resume();
      response.end(JSON.stringify(response.statusCode === 200 ? { id: 'it' } : { error: { message: 'no' } }));
    });
    before(() => once(server.listen(0, '127.0.0.1'), 'listening'));
    after(() => void server.close());

    const clients = {
      OpenAI: (port) => {
        const { models } = new OpenAI({
          apiKey: 'dummy',
          baseURL: `http://127.0.0.1:${port}`,
          maxRetries: 0,
        });
        return models;
      },
      Stripe: (port) => {
        const options = {
          host: '127.0.0.1',
          port,
          protocol: 'http',
          maxNetworkRetries: 0,
          telemetry: false,
        } as const;
        return new Stripe('sk_test_dummy', options).customers;
      },
    };
    for (const [name, connect] of Object.entries<(port) => { retrieve(id): Promise<{ id }> }>(clients)) {
      it(`retries what is transient for ${name}, and leaves another client alone`, async () => {
        const { port } = server.address() as AddressInfo;
        const [guarded, plain] = [decorate(connect(port), { retrieve: both() }), connect(port)];
        configure(guarded, httpPolicy());
        statuses = [503, 429, 200, 404, 503];
        expect((await guarded.retrieve('a')).id).to.equal('it');
        const errors = [await rejection(guarded.retrieve('a')), await rejection(plain.retrieve('a'))];
        expect(errors.map((error) => error.status ?? error.statusCode)).to.deep.equal([404, 503]);
        expect(circuitOf(guarded).stats()).to.include({ successes: 2, failures: 2 });
      });
    }
  });
});
