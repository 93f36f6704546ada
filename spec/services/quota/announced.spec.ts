import { fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { expect } from 'chai';
import { ThrottledError, adaptivePolicy, fetchOrThrow, guardedFetch, retriable } from '../../../lib/index.js';
import { rejection } from '../../support/index.js';

async function against(quota, act) {
  const server = fork(join(__dirname, 'express-server.cjs'), [JSON.stringify(quota)], { execArgv: [] });
  try {
    const [port] = await once(server, 'message');
    await act(`http://127.0.0.1:${port}`);
    server.send('count');
    return (await once(server, 'message'))[0];
  } finally {
    server.kill();
  }
}

const clients = {
  fetchOrThrow: (policy) => retriable(async (url) => (await fetchOrThrow(url)).json(), policy),
  guardedFetch(policy) {
    const fetch = guardedFetch(policy);
    return async (url) => (await fetch(url)).json();
  },
};

describe('adaptivePolicy against express-rate-limit', () => {
  for (const style of ['legacy', 'draft-6', 'draft-7', 'draft-8']) {
    for (const [name, client] of Object.entries(clients)) {
      it(`gets no 429 after its first answers, with ${style} headers through ${name}`, async () => {
        const get = client(adaptivePolicy({ maxWait: Infinity }));

        const counts = await against({ style, limit: 20, windowMs: 1000 }, (url) =>
          Promise.all(Array.from({ length: 80 }, (_, id) => get(`${url}/items/${id}`))),
        );

        expect(counts).to.include({ served: 80, throttledLater: 0 });
      });
    }

    it(`refuses a call that cannot wait for the reset, with the time, after three probes, from ${style} headers`, async () => {
      const get = clients.fetchOrThrow(adaptivePolicy({ within: '10s' }));
      let probes = 0;

      const counts = await against({ style, limit: 2, windowMs: 600_000 }, async (url) => {
        await get(url);
        await get(url);
        let error = await rejection(get(url));
        for (; error.status === 429 && probes < 10; probes++) error = await rejection(get(url));
        expect(error).to.be.instanceOf(ThrottledError);
        expect(error.retryAfter).to.be.within(580_000, 602_000);
      });

      // On a busy machine, the first gap or two may pass meanwhile.
      expect(probes).to.be.within(3, 5);
      expect([counts.served, counts.throttledAtFirst + counts.throttledLater]).to.deep.equal([2, probes]);
    });
  }
});
