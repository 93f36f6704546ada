import { Anthropic } from '@anthropic-ai/sdk';
import { createClient } from '@supabase/supabase-js';
import { expect } from 'chai';
import { OpenAI } from 'openai';
import createOpenApiClient from 'openapi-fetch';
import { WebSocket } from 'undici';
import { adaptivePolicy, guardedFetch, isRefusal, rateLimit, retryAfterOf } from '../../../lib/index.js';
import { rejection } from '../../support/index.js';
import { answer, hang, ok, useServers } from '../../fetch/server.js';

// Each posts `hello` to the test's server with its own retries off, and throws unless that works.
const sdks = {
  openai(baseURL, fetch, signal?) {
    const client = new OpenAI({ apiKey: 'dummy', baseURL, fetch, maxRetries: 0 });
    return client.chat.completions.create(
      { model: 'm', messages: [{ role: 'user', content: 'hello' }] },
      { signal },
    );
  },
  anthropic(baseURL, fetch, signal?) {
    const client = new Anthropic({ apiKey: 'dummy', baseURL, fetch, maxRetries: 0 });
    return client.messages.create(
      { model: 'm', max_tokens: 1, messages: [{ role: 'user', content: 'hello' }] },
      { signal },
    );
  },
  async octokit(baseUrl, fetch, signal?) {
    const { Octokit } = await import('@octokit/core');
    const client = new Octokit({ auth: 'dummy', baseUrl, request: { fetch } });
    return client.request('POST /markdown', { text: 'hello', request: { signal } });
  },
  async supabase(url, fetch, signal?) {
    const client = createClient(url, 'dummy', {
      global: { fetch },
      realtime: { transport: WebSocket as never },
    });
    const { error, status } = await client.from('notes').insert({ text: 'hello' }).abortSignal(signal);
    if (error) throw Object.assign(error, { status });
  },
  async ky(url, fetch, signal?) {
    const { default: ky } = await import('ky');
    return ky.post(url, { json: 'hello', fetch, signal, retry: 0, timeout: false }).json();
  },
  async 'openapi-fetch'(baseUrl, fetch, signal?) {
    const client = createOpenApiClient<{ '/notes': { post: object } }>({ baseUrl, fetch });
    const { response } = await client.POST('/notes' as never, { body: 'hello', signal } as never);
    if (!response.ok) throw response;
  },
};

describe('guardedFetch inside', () => {
  const serve = useServers();
  const quick = (options = {}) => guardedFetch(adaptivePolicy({ backoff: 0, ...options }));

  for (const [name, post] of Object.entries(sdks)) {
    describe(name, () => {
      it('sends a throttled POST again, whole', async () => {
        const { url, requests } = await serve(answer(429, {}, { 'retry-after-ms': '5' }), ok);

        await post(url, quick());

        expect(requests.map(({ body }) => body.includes('hello'))).to.deep.equal([true, true]);
        expect(requests[1]?.headers).to.deep.equal(requests[0]?.headers);
      });

      it('leaves a POST that failed to the SDK, with its body', async () => {
        const { url, requests } = await serve(answer(503, { message: 'down', error: { message: 'down' } }));

        const error = await rejection(post(url, quick()));

        const response = error instanceof Response ? error : error.response;
        expect([error.status ?? response.status, requests.length, isRefusal(error)]).to.deep.equal([
          503,
          1,
          false,
        ]);
        if (!(error instanceof Response))
          expect(name === 'ky' ? await response.text() : error.message).to.include('down');
      });

      it('closes a request that the caller cancels, and sends no other', async () => {
        const { url, requests, requested } = await serve(hang);
        const controller = new AbortController();
        const pending = rejection(
          post(url, guardedFetch({ backoff: 0 }, { methods: 'POST' }), controller.signal),
        );
        await requested();
        controller.abort();

        expect(isRefusal(await pending)).to.equal(false);
        await requests[0]?.closed;
        expect(requests).to.have.length(1);
      });

      it('has its refusal by a limit found', async () => {
        const { url } = await serve(ok);
        const fetch = quick({ rateLimit: rateLimit({ limit: 1, per: '1h', maxWait: 0 }) });
        await post(url, fetch);

        const error = await rejection(post(url, fetch));

        expect(isRefusal(error)).to.equal(true);
        // Supabase keeps only the name and the message.
        if (name !== 'supabase') expect(retryAfterOf(error)).to.be.above(3_000_000);
      });

      it('has its refusal found when timeouts opened the circuit', async () => {
        const { url } = await serve(hang);
        const fetch = quick({ timeout: 50, circuit: { trip: 1, resetAfter: '1h' } });

        const errors = [await rejection(post(url, fetch)), await rejection(post(url, fetch))];

        expect(errors.map(isRefusal)).to.deep.equal([false, true]);
      });
    });
  }

  it("lets OpenAI's stream flow as it comes", async () => {
    let finish = () => undefined;
    const { url } = await serve((response) => {
      response.writeHead(200, { 'content-type': 'text/event-stream' }).write('data: {"id":"1"}\n\n');
      finish = () => void response.end('data: {"id":"2"}\n\ndata: [DONE]\n\n');
    });
    const client = new OpenAI({ apiKey: 'dummy', baseURL: url, fetch: quick() });
    const ids: string[] = [];

    for await (const { id } of await client.chat.completions.create({
      model: 'm',
      messages: [],
      stream: true,
    }))
      if (ids.push(id) === 1) finish();

    expect(ids).to.deep.equal(['1', '2']);
  });
});
