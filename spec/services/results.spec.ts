import { EventEmitter, once } from 'node:events';
import { Agent, get, type IncomingMessage } from 'node:http';
import type { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { setImmediate as nextTurn } from 'node:timers/promises';
import Anthropic from '@anthropic-ai/sdk';
import { GetObjectCommand, S3Client } from '@aws-sdk/client-s3';
import axios from 'axios';
import { expect } from 'chai';
import * as gaxios from 'gaxios';
import got from 'got';
import { knex, type Knex } from 'knex';
import ky from 'ky';
import nodeFetch from 'node-fetch';
import OpenAI from 'openai';
import { Pool } from 'pg';
import sinon from 'sinon';
import Stripe from 'stripe';
import superagent from 'superagent';
import * as undici from 'undici';
import {
  Retriable,
  TimeoutError,
  currentAttempt,
  httpPolicy,
  overrides,
  retriable,
  retry,
} from '../../lib/index.js';
import { startServer } from '../classify/scripted-server.js';
import { expectRefused, rejection } from '../support/index.js';
import { startPostgres } from './postgres-server.js';

type Server = Awaited<ReturnType<typeof startServer>>;

const openai = ({ url }: Server) => new OpenAI({ apiKey: 'dummy', baseURL: url, maxRetries: 0 });

function stripe({ url }: Server) {
  const { hostname: host, port } = new URL(url);
  return new Stripe('sk_test_dummy', {
    host,
    port,
    protocol: 'http',
    maxNetworkRetries: 0,
    telemetry: false,
  });
}

describe('results on a real PostgreSQL', () => {
  let server: Awaited<ReturnType<typeof startPostgres>>, db: Knex;

  before(async () => {
    server = await startPostgres();
    db = knex({ client: 'pg', connection: server.connection });
  });

  after(async () => {
    await db.destroy();
    server.stop();
  });

  it('never runs a Knex update that the caller went on to narrow', async () => {
    await db.raw('CREATE TABLE users AS SELECT id, false AS archived FROM generate_series(1, 9) AS id');
    class Users {
      @Retriable()
      archive() {
        return db('users').update({ archived: true });
      }
    }
    const users = new Users();
    expectRefused(() => users.archive().where({ id: 7 }), 'Users.archive', 'move .where into the method');
    const later = users.archive();
    await db.raw('SELECT 1');
    expectRefused(() => later.where({ id: 7 }), '.where');
    await rejection(later);
    expectRefused(() => (users.archive() as { toString(): string }).toString(), '.toString');
    expect(await db('users').where({ archived: true })).to.deep.equal([]);
    expect(await users.archive()).to.equal(9);
  });

  it('gives back each pg client that arrives after its timeout', async () => {
    const pool = new Pool({ ...server.connection, max: 1 });
    const held = await pool.connect();
    const connecting = retry(() => pool.connect(), {
      timeout: 20,
      backoff: 0,
      onDiscard: ({ result }) => result.release(),
    });
    expect(await rejection(connecting)).to.be.instanceOf(TimeoutError);
    expect(pool.waitingCount).to.equal(3);
    held.release();
    expect((await pool.query('SELECT 1 AS one')).rows).to.deep.equal([{ one: 1 }]);
    await pool.end();
  });
});

describe("a method that returns a client's rich promise", () => {
  const body = { object: 'list', data: [{ id: 'a' }], has_more: false };
  const reply = (status) => (response) =>
    response
      .writeHead(status, { 'content-type': 'application/json' })
      .end(JSON.stringify(status === 200 ? body : { error: {} }));
  let server: Server;
  beforeEach(async () => (server = await startServer(reply(503), reply(200))));
  afterEach(() => server.stop());

  const iterate = async (list) => {
    for await (const item of list) return item;
  };

  for (const [name, request, member, use] of [
    ['OpenAI', () => openai(server).models.retrieve('a'), '.withResponse', (result) => result.withResponse()],
    ['OpenAI', () => openai(server).models.list(), 'for await', iterate],
    ['Stripe', () => stripe(server).customers.list(), 'for await', iterate],
    ['got', () => got(server.url, { retry: { limit: 0 } }), '.json', (result) => result.json()],
    ['ky', () => ky(server.url, { retry: 0 }), '.json', (result) => result.json()],
  ] as [string, () => Promise<unknown>, string, (result) => Promise<unknown>][]) {
    it(`can be awaited, and lacks ${name}'s ${member} unless it is switched off`, async () => {
      const warn = sinon.stub(console, 'warn');
      const get = retriable(() => request(), { backoff: 0 });
      const first = get();
      expect(await rejection((async () => use(first))())).to.be.instanceOf(TypeError);
      expect(warn.args.join()).to.include(`move ${member} into the method`);
      expect(typeof (await first)).to.equal('object');
      expect(server.requests).to.have.length(2);
      expect(await use(get(overrides({ enabled: false })))).to.be.an('object');
    });
  }

  it('is retried though nobody awaits it', async () => {
    await new Promise(
      (onSuccess) =>
        void retriable(() => got(server.url, { retry: { limit: 0 } }), { backoff: 0, onSuccess })(),
    );
    expect(server.requests).to.have.length(2);
  });
});

describe('a body that nobody will read', () => {
  const endless = (status) => (response) =>
    response.writeHead(status, { 'content-type': 'text/event-stream' }).write(': more to come\n\n');
  let server: Server, agent: Agent;
  beforeEach(() => (agent = new Agent({ keepAlive: true, maxSockets: 2 })));
  afterEach(() => (agent.destroy(), server.stop()));

  const message = async () => (await once(get(server.url, { agent }), 'response'))[0] as IncomingMessage;
  const viaAxios = (options?) =>
    axios.get(server.url, { responseType: 'stream', httpAgent: agent, proxy: false, ...options });

  for (const [name, request, bodyOf] of [
    ['an IncomingMessage', message, (result) => result],
    ["axios's error", viaAxios, (result) => result.data],
    ["axios's response", () => viaAxios({ validateStatus: null }), (result) => result.data],
    ["ky's error", () => ky(server.url, { retry: 0 }), (result) => result.body],
  ] as [string, () => Promise<unknown>, (result) => Readable][]) {
    it(`frees its socket, in ${name}`, async () => {
      server = await startServer(endless(503), endless(503), (response) => response.end('ok'));
      expect(await text(bodyOf(await retry(() => request(), httpPolicy({ backoff: 0 }))))).to.equal('ok');
      expect(await Promise.all(server.requests)).to.have.length(3);
    });
  }

  const messages = [{ role: 'user' as const, content: 'Hi' }];
  const s3 = () =>
    new S3Client({
      endpoint: server.url,
      forcePathStyle: true,
      region: 'local',
      defaultsMode: 'standard',
      credentials: { accessKeyId: 'dummy', secretAccessKey: 'dummy' },
    });

  for (const [name, status, request] of [
    ['fetch', 503, () => fetch(server.url)],
    ['undici', 503, () => undici.request(server.url)],
    ['node-fetch 2', 503, () => nodeFetch(server.url)],
    ["superagent's error", 503, () => superagent.get(server.url).buffer(false)],
    ["superagent's response", 200, () => superagent.get(server.url).buffer(false)],
    [
      'got',
      200,
      async () => {
        const stream = got.stream(server.url);
        await once(stream, 'response');
        return stream;
      },
    ],
    ["Google's gaxios", 200, () => gaxios.request({ url: server.url, responseType: 'stream' })],
    ['the AWS SDK', 200, () => s3().send(new GetObjectCommand({ Bucket: 'bucket', Key: 'key' }))],
    ['Stripe', 200, () => stripe(server).quotes.pdf('a')],
    ['OpenAI', 200, () => openai(server).chat.completions.create({ model: 'm', messages, stream: true })],
    [
      'Anthropic',
      200,
      () =>
        new Anthropic({ apiKey: 'dummy', baseURL: server.url }).messages.create({
          model: 'm',
          max_tokens: 1,
          messages,
          stream: true,
        }),
    ],
  ] as [string, number, () => Promise<unknown>][]) {
    it(`frees its socket when it is retried and when it is replaced, in ${name}`, async () => {
      server = await startServer(endless(status));
      await retry(request, { attempts: 2, backoff: 0, retryOnResult: () => true, fallback: () => null });
      expect(await Promise.all(server.requests)).to.have.length(2);
    });
  }

  it("spares node-fetch 2's socket while a clone is being read", async () => {
    let finish: () => unknown = () => undefined;
    server = await startServer((response) => {
      response.write('a');
      finish = () => response.end('b');
    });
    const fallback = ({ result }) => ({ text: result.clone().text() });
    const kept = await retry(() => nodeFetch(server.url), {
      attempts: 1,
      retryOnResult: () => true,
      fallback,
    });
    finish();
    expect(await kept.text).to.equal('ab');
  });

  it('stays readable if it is the last, or the fallback gives it, or someone is reading it', async () => {
    server = await startServer((response) => response.writeHead(503).end('busy'));
    const policy = { attempts: 1, retryOnResult: () => true };
    const request = () => viaAxios({ validateStatus: null });
    expect(await text((await retry(request, policy)).data)).to.equal('busy');
    expect(await text(await retry(request, { ...policy, fallback: ({ result }) => result?.data }))).to.equal(
      'busy',
    );
    const { body } = (await retry(message, {
      ...policy,
      fallback: ({ result }) => ({ body: text(result as never) }),
    })) as { body: unknown };
    expect(await body).to.equal('busy');
  });
});

describe("a caller's signal, while a server has stalled in mid-answer", () => {
  let server: Server, controller: AbortController;
  beforeEach(async () => {
    controller = new AbortController();
    const chunk = JSON.stringify({ choices: [{ delta: { content: 'Hello' } }] });
    server = await startServer((response) => response.write(`data: ${chunk}\n\n`));
  });
  afterEach(() => server.stop());

  for (const [name, open] of [
    [
      'OpenAI',
      (signal) =>
        openai(server).chat.completions.create({ model: 'm', messages: [], stream: true }, { signal }),
    ],
    ['fetch', async (signal) => (await fetch(server.url, { signal })).body],
  ] as [string, (signal: AbortSignal) => Promise<AsyncIterable<unknown>>][]) {
    it(`rejects the pending read, and closes the generator and the socket of ${name}`, async () => {
      const closed = new EventEmitter();
      async function* read() {
        try {
          yield* await open(currentAttempt().signal);
        } finally {
          closed.emit('close');
        }
      }
      const stream = retriable(read)(overrides({ signal: controller.signal }));
      expect((await stream.next()).done).to.equal(false);
      const [pending, ended] = [stream.next(), once(closed, 'close')];
      await nextTurn();
      controller.abort('R');
      expect(await rejection(pending)).to.equal('R');
      await ended;
      expect(await Promise.all(server.requests)).to.have.length(1);
    });
  }

  it('covers a body that is read afterwards, once it is joined to that of the attempt', async () => {
    const { signal } = controller;
    const response = await retry(
      (attempt) => fetch(server.url, { signal: AbortSignal.any([attempt.signal, signal]) }),
      { signal },
    );
    const body = response.text();
    controller.abort();
    expect((await rejection(body)).name).to.equal('AbortError');
    expect(await Promise.all(server.requests)).to.have.length(1);
  });
});
