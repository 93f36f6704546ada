import { inspect } from 'node:util';
import { expect } from 'chai';
import sinon from 'sinon';
import {
  HttpError,
  TimeoutError,
  fetchOrThrow,
  httpPolicy,
  retriable,
  retry,
  retryAfterOf,
} from '../../lib/index.js';
import { enableAsyncContext } from '../../lib/node/index.js';
import { rejection, sleep } from '../support/index.js';
import { answer, hang, ok, stalled, useServers } from './server.js';

describe('fetchOrThrow', () => {
  const serve = useServers();
  const quick = (options = {}) => httpPolicy({ backoff: 0, ...options });

  it('has a bad status retried, and gives the good response', async () => {
    const { url, requests } = await serve(answer(503), ok);

    const response = await retry(() => fetchOrThrow(url), quick());

    expect([await response.json(), requests.length]).to.deep.equal([{ ok: true }, 2]);
  });

  it('throws an HttpError that shows no secret, with a body that can be read', async () => {
    const { url } = await serve(answer(403, { why: 'no' }, { 'set-cookie': 'secret' }));
    const init = { method: 'post', headers: { authorization: 'secret' } };

    const error = await rejection(retry(() => fetchOrThrow(`${url}/bot12:secret/a?key=secret#secret`, init)));

    expect(error).to.be.instanceOf(HttpError).and.include({ code: 'STEADYCALL_HTTP', status: 403 });
    expect(error.message).to.equal(`POST ${url}/bot…/a answered 403`);
    expect(inspect(error, { depth: 9 }) + JSON.stringify(error)).not.to.include('secret');
    expect(await error.response.json()).to.deep.equal({ why: 'no' });
  });

  it('returns a status below 400', async () => {
    const { url } = await serve(answer(304));

    expect((await retry(() => fetchOrThrow(url))).status).to.equal(304);
  });

  it('closes a request that times out, with or without a signal of its own', async () => {
    for (const init of [undefined, { signal: new AbortController().signal }]) {
      const { url, requests } = await serve(stalled(200));
      const load = retriable(async () => (await fetchOrThrow(url, init)).json(), {
        attempts: 1,
        timeout: 500,
      });

      expect(await rejection(load())).to.be.instanceOf(TimeoutError);
      await requests[0]?.closed;
    }
  });

  it("ends at the caller's signal, in init or on a Request, and is not retried", async () => {
    for (const args of [
      (url, signal) => [url, { signal }],
      (url, signal) => [new Request(url, { signal })],
    ]) {
      const { url, requests, requested } = await serve(hang);
      const controller = new AbortController();
      const pending = rejection(retry(() => fetchOrThrow(...(args(url, controller.signal) as [string]))));
      await requested();
      controller.abort();

      expect([(await pending).name, requests.length]).to.deep.equal(['AbortError', 1]);
    }
  });

  it('finds the attempt of a method that has no time limit, and after an await with the async context', async () => {
    const stub = sinon.stub(globalThis, 'fetch').callsFake(async () => new Response());
    await retriable(async () => fetchOrThrow('http://a.test'))();
    const disable = enableAsyncContext();
    await retry(async () => sleep(0).then(() => fetchOrThrow('http://a.test'))).finally(disable);

    expect(stub.args.map(([, init]) => init?.signal instanceof AbortSignal)).to.deep.equal([true, true]);
  });

  it('is a plain fetch that throws where it finds no attempt, and warns once', async () => {
    const { url } = await serve(ok, answer(429));
    const warn = sinon.stub(console, 'warn');

    await fetchOrThrow(url);

    expect(await rejection(fetchOrThrow(url))).to.include({ status: 429 });
    expect(warn.args.map(String))
      .to.have.length(1)
      .and.match(/enableAsyncContext/);
  });

  it('reads a wait, or spent credit, from the body', async () => {
    const gemini = await serve(answer(429, [{ error: { details: [{ retryDelay: '90s' }] } }]));
    const openai = await serve(answer(429, { error: { code: 'insufficient_quota' } }));

    const error = await rejection(retry(() => fetchOrThrow(gemini.url), quick()));
    await rejection(retry(() => fetchOrThrow(openai.url), quick()));

    expect([retryAfterOf(error), gemini.requests.length, openai.requests.length]).to.deep.equal([
      90_000, 1, 1,
    ]);
  });

  it('does not wait out a slow error body, or lose any of a large one', async () => {
    const large = 'x'.repeat(300_000);
    const { url } = await serve(stalled(429), (response) =>
      response.writeHead(429).write(large, () => response.end()),
    );
    const load = () => rejection(retry(() => fetchOrThrow(url), { attempts: 1, timeout: '1s' }));

    expect(await load()).to.include({ status: 429 });
    expect(await (await load()).response.text()).to.equal(large);
  });

  it('frees the socket of a response that is retried', async () => {
    const { url, requests } = await serve(stalled(503), ok);

    await retry(() => fetchOrThrow(url), quick());

    await requests[0]?.closed;
    expect(requests).to.have.length(2);
  });
});
