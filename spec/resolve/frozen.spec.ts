import { expect } from 'chai';
import { CircuitMethod, Retriable, cache, circuitOf, configure } from '../../lib/index.js';
import { failing, rejection } from '../support/index.js';

function deepFreeze(value) {
  if (typeof value !== 'object' || value === null || Object.isFrozen(value)) return value;
  Object.freeze(value);
  for (const key of Reflect.ownKeys(value)) deepFreeze(value[key]);
  return value;
}

describe('an instance that is deep-frozen', () => {
  class Api {
    readonly settings = { attempts: 2, backoff: 0, cache: cache({ ttl: '1m' }), circuit: { trip: 4 } };
    constructor(readonly remote) {
      configure(this, this.settings);
    }
    @Retriable()
    @CircuitMethod()
    async get() {
      return this.remote();
    }
  }

  for (const callsBefore of [0, 1]) {
    it(`keeps its options and its circuit, after configure() and ${callsBefore} calls`, async () => {
      const api = new Api(failing());
      if (callsBefore) await rejection(api.get());
      deepFreeze(api);
      for (let call = callsBefore; call < 2; call++)
        expect((await rejection(api.get())).message).to.equal('boom');
      expect([api.remote.times.length, circuitOf(api).state]).to.deep.equal([4, 'open']);
      expect(circuitOf(new Proxy(api, {}))).to.equal(circuitOf(api));
    });
  }
});
