import { expect } from 'chai';
import {
  TimeoutError,
  adaptivePolicy,
  bulkhead,
  guardedFetch,
  isRefusal,
  retryAfterOf,
} from '../../lib/index.js';
import { rejection, sleep } from '../support/index.js';
import { answer, ok, stalled, useServers } from './server.js';

describe("guardedFetch's body under idleTimeout", () => {
  const serve = useServers();
  const guarded = (options = {}) =>
    guardedFetch(adaptivePolicy({ idleTimeout: 300, backoff: 0, ...options }));

  it('fails when the server stalls, closes the socket, and tells the circuit', async () => {
    const { url, requests } = await serve(stalled(200));
    const fetch = guarded({ circuit: { trip: 1 } });

    expect(await rejection((await fetch(url)).text())).to.be.instanceOf(TimeoutError);
    await requests[0]?.closed;
    expect(isRefusal(await rejection(fetch(url)))).to.equal(true);
  });

  for (const status of [404, 503]) {
    it(`fails when the body of a ${status} stalls`, async () => {
      const response = await guarded({ attempts: 2 })((await serve(stalled(status))).url);

      expect(await rejection(response.text())).to.be.instanceOf(TimeoutError);
    });
  }

  it('still has a wait read from it', async () => {
    const { url, requests } = await serve(answer(429, { retry_after: 9000 }));

    expect([retryAfterOf(await guarded()(url)), requests.length]).to.deep.equal([9_000_000, 1]);
  });

  it('waits for a slow consumer', async () => {
    const response = await guarded()((await serve(ok)).url);
    await sleep(500);

    expect(await response.json()).to.deep.equal({ ok: true });
  });

  it('keeps url, redirected, type and headers, in a clone too', async () => {
    const { url } = await serve(answer(302, '', { location: '/b' }), answer(200, 1, { 'x-a': 'b' }));
    const response = await guarded()(url);

    for (const one of [response.clone(), response]) {
      expect(one).to.include({ url: `${url}/b`, redirected: true, type: 'basic' });
      expect([one.headers.get('x-a'), await one.json()]).to.deep.equal(['b', 1]);
    }
  });

  it("holds a bulkhead's slot until the body ends, here by the caller's signal", async () => {
    const { url, requests } = await serve(stalled(200));
    const [slots, controller] = [bulkhead({ limit: 1 }), new AbortController()];
    const response = await guarded({ bulkhead: slots, idleTimeout: '1m' })(url, {
      signal: controller.signal,
    });
    const text = response.text();
    expect(slots.stats().running).to.equal(1);

    controller.abort();

    expect(await rejection(text)).to.include({ name: 'AbortError' });
    await requests[0]?.closed;
    expect(slots.stats().running).to.equal(0);
  });
});
