import Anthropic from '@anthropic-ai/sdk';
import { expect } from 'chai';
import OpenAI from 'openai';
import { cache, retriable } from '../../../lib/index.js';
import { answer, useServers } from '../../fetch/server.js';
import { expectConfigError, rejection } from '../../support/index.js';

describe("a cache over an SDK's async iterable", () => {
  const serve = useServers();
  const cached = (method) => retriable(async () => method(), { cache: cache({ ttl: '1m' }) });

  for (const [name, Client] of Object.entries({ OpenAI, Anthropic })) {
    for (const data of [[], [{ id: 'large' }]]) {
      it(`keeps ${name}'s page of ${data.length} models, which each caller can read`, async () => {
        const { url, requests } = await serve(answer(200, { data, has_more: false }));
        const list = cached(() => new Client({ apiKey: 'key', baseURL: url }).models.list());
        for (const page of [await list(), await list()]) {
          const models: unknown[] = [];
          for await (const model of page) models.push(model);
          expect(models).to.deep.equal(data);
        }
        expect(requests).to.have.length(1);
      });
    }
  }

  const request = { model: 'large', messages: [], max_tokens: 1 };
  for (const [name, open] of Object.entries({
    "OpenAI's stream": (options) => new OpenAI(options).chat.completions.create({ ...request, stream: true }),
    "OpenAI's stream helper": (options) =>
      new OpenAI(options).chat.completions.stream(request).on('error', String).on('abort', String),
    "Anthropic's stream helper": (options) =>
      new Anthropic(options).messages.stream(request).on('error', String).on('abort', String),
  })) {
    it(`refuses ${name}`, async () => {
      const { url } = await serve(answer(200));
      const ask = cached(() => open({ apiKey: 'key', baseURL: url, maxRetries: 0 }));
      expectConfigError(await rejection(ask()), 'can be read only once');
    });
  }
});
