import { relative } from 'node:path';
import { Anthropic } from '@anthropic-ai/sdk';
import { expect } from 'chai';
import { OpenAI } from 'openai';
import Stripe from 'stripe';
import * as steadycall from '../../lib/index.js';
import { skipWaits } from '../../lib/testing/index.js';
import { answer, ok, reset, useServers } from '../fetch/server.js';
import { rejection } from '../support/index.js';
import { exportsOf, loaderWith } from './exports-of.js';
import { root, samples } from './manual.js';

/** What the SDKs' own retries survive. */
const faults = {
  ...Object.fromEntries(
    [408, 409, 429, 500, 502, 503, 504, 529].map((status) => [status, answer(status, { error: {} })]),
  ),
  'a reset connection': reset,
};

/** Runs the text of a sample with `modules` in place of the real ones, and gives its constant called `name`. */
function constantOf(name: string, code: string, modules: object) {
  return exportsOf(`${code}\nexport const found = ${name};`, loaderWith(modules)).found;
}

/** Stands in for an SDK's class, and points every client at a loopback server. */
const at = (Client, baseURL: string) =>
  function (options) {
    return new Client({ ...options, baseURL, apiKey: 'dummy' });
  };

const request = { model: 'm', max_tokens: 1, messages: [] };

describe("a sample that turns an SDK's retries off", () => {
  const serve = useServers();
  beforeEach(() => void skipWaits());
  const withText = (text: string) => [...samples].filter(([, code]) => code.includes(text));

  it('is found', () =>
    expect([withText('new OpenAI(').length, withText('new Stripe(').length]).to.deep.equal([2, 1]));

  for (const [name, code] of withText('new OpenAI(')) {
    describe(relative(root, name), () => {
      const clientOf = (Client, url) => constantOf('openai', code, { openai: { OpenAI: at(Client, url) } });

      for (const [fault, reply] of Object.entries(faults)) {
        it(`survives ${fault} twice, with OpenAI's SDK and with Anthropic's`, async () => {
          const { url, requests } = await serve(reply, reply, ok, reply, reply, ok);

          await clientOf(OpenAI, url).chat.completions.create(request);
          await clientOf(Anthropic, url).messages.create(request);

          expect(requests).to.have.length(6);
        });
      }

      it('sends a bad request once', async () => {
        const { url, requests } = await serve(answer(400));

        const { status } = await rejection(clientOf(OpenAI, url).chat.completions.create(request));

        expect([status, requests.length]).to.deep.equal([400, 1]);
      });

      it('loses no call of a job in which one request in twenty fails', async () => {
        const replies = Object.values(faults);
        let count = 0;
        const { url } = await serve((response, received) => {
          count++;
          const reply = count % 20 === 0 ? replies[(count / 20) % replies.length] : ok;
          return reply?.(response, received);
        });
        const openai = clientOf(OpenAI, url);

        const { failures } = await steadycall.batch(Array(500).fill(0), () =>
          openai.chat.completions.create(request),
        );

        expect(failures).to.deep.equal([]);
        expect(count).to.be.above(520);
      }).timeout(60_000);
    });
  }

  it('falls back on the small model, after five requests to the large one', async () => {
    const unavailable = answer(503, { error: {} });
    const text = { type: 'message', content: [{ type: 'output_text', text: 'Hello' }] };
    const hello = answer(200, { object: 'response', output: [text] });
    const { url, requests } = await serve(...Array(5).fill(unavailable), hello);
    const [[, code]] = withText('function modelWithFallback(');
    const ask = constantOf('modelWithFallback', code, {})(new OpenAI({ baseURL: url, apiKey: 'dummy' }));

    expect(await ask('Hi')).to.equal('Hello');
    const models = requests.map(({ body }) => JSON.parse(body).model);
    expect(models).to.deep.equal([...Array(5).fill('large'), 'small']);
  });

  for (const [name, code] of withText('new Stripe(')) {
    for (const [fault, reply] of Object.entries(faults)) {
      it(`${relative(root, name)} survives ${fault} twice`, async () => {
        const { url } = await serve(reply, reply, answer(200, { id: 'cus_1' }));
        const address = { host: '127.0.0.1', port: new URL(url).port, protocol: 'http', telemetry: false };
        const local = function (key, options) {
          return new Stripe(key, { ...options, ...address });
        };
        const stripe = constantOf('stripe', code, { stripe: { __esModule: true, default: local } });

        expect((await stripe.customers.retrieve('cus_1')).id).to.equal('cus_1');
      });
    }
  }
});
