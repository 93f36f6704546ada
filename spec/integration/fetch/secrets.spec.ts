import { createHash, randomBytes, randomUUID } from 'node:crypto';
import { inspect } from 'node:util';
import { expect } from 'chai';
import nodeFetch from 'node-fetch';
import sinon from 'sinon';
import { fetchOrThrow, guardedFetch, isRefusal, retry, subscribe } from '../../../lib/index.js';
import { fakeLogger, rejection } from '../../support/index.js';
import { answer, reset, useServers } from '../../fetch/server.js';

describe('a secret in the path', () => {
  const serve = useServers();

  const paths = {
    Slack: ['/services/T0AB12/B0CD34/', 'XXXXXXXXXXXXXXXXXXXXXXXX', ''],
    'a Slack workflow': ['/triggers/T0AB12/123456/', 'abcdef', ''],
    Discord: ['/api/webhooks/123456789012345678/', 'aB-cD_eF-gH_iJ-kL_mN', '/messages/1'],
    Teams: ['/webhookb2/', '0f8fad5b-d9cb-469f-a165-70867728950e', '/IncomingWebhook'],
    Zapier: ['/hooks/catch/123/', 'bq7xk', '/'],
    IFTTT: ['/trigger/door/with/key/', 'sesame', ''],
    Infura: ['/v3/', '9aa3d95b3bc440fa88ea12eaa4456161', ''],
    Alchemy: ['/v2/', 'kQ-zXw_RtYp-LmNb_VcXs', ''],
    'a ping': ['/', '0f8fad5b-d9cb-469f-a165-70867728950e', '/fail'],
    Telegram: ['/file/bot', '12:sesame', '/a'],
  };
  for (const [service, [before, secret, after]] of Object.entries(paths)) {
    it(`of ${service} is in no error, log or circuit`, async () => {
      const failing = await serve(answer(503));
      const broken = await serve(reset);
      const path = `${before}${secret}${after}`;
      const logger = fakeLogger();
      const changes: unknown[] = [];
      const unsubscribe = subscribe((event) => event.type === 'circuit' && changes.push(event.key));
      // node-fetch quotes the address in its errors, as Deno does.
      const fetch = guardedFetch({ logger, circuit: { trip: 1 } }, { fetch: nodeFetch });

      const errors = [
        await rejection(retry(() => fetchOrThrow(failing.url + path), { logger, backoff: 0 })),
        await rejection(fetch(broken.url + path)),
        await rejection(fetch(broken.url + path).finally(unsubscribe)),
      ];

      expect(changes).to.have.length(1);
      expect(errors[0].message).to.include('…');
      expect(inspect([errors, logger.lines, changes], { depth: 9 })).not.to.include(secret);
    });
  }

  it('is masked whatever its random letters are', async () => {
    sinon.stub(globalThis, 'fetch').callsFake(async () => new Response(null, { status: 404 }));

    for (let seed = 0; seed < 300; seed++) {
      const digest = createHash('sha256').update(String(seed));
      const key = digest.digest(seed % 2 ? 'base64url' : 'hex').slice(0, 20 + (seed % 20));

      const { message } = await rejection(retry(() => fetchOrThrow(`https://a.test/v1/${key}`)));

      expect(message).to.equal('GET https://a.test/v1/… answered 404');
    }
  });

  it('is not seen in an ordinary path', async () => {
    const { url } = await serve(answer(404));
    const ordinary = [
      '/v1/users/42/orders',
      '/channels/123456789012345678/messages',
      '/v1beta/models/gemini-1.5-pro:streamGenerateContent',
      '/v1/models/claude-3-5-sonnet-20241022',
      '/blog/how-to-retry-a-request-in-2024.html',
      `/orders/${randomUUID()}`,
      '/services/data/v58.0/query',
      '/repos/a/b/hooks/12',
    ];

    for (const path of ordinary) {
      expect((await rejection(retry(() => fetchOrThrow(url + path)))).message).to.equal(
        `GET ${url}${path} answered 404`,
      );
    }
  });

  it('still keeps two webhooks apart', async () => {
    const { url } = await serve(answer(503));
    const fetch = guardedFetch({ attempts: 1, circuit: { trip: 1 } });

    await fetch(`${url}/webhooks/first`);

    expect((await fetch(`${url}/webhooks/second`)).status).to.equal(503);
    expect(isRefusal(await rejection(fetch(`${url}/webhooks/first`)))).to.equal(true);
  });
});

describe('requests that are each signed anew', () => {
  const serve = useServers();
  const sign = () => randomBytes(32).toString('base64');
  const jwt = (claims) =>
    [{ alg: 'ES256', nonce: sign() }, claims, sign()]
      .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
      .join('.');

  const schemes = {
    'Azure Storage': (id) => `SharedKey ${id}:${sign()}`,
    'Azure Tables': (id) => `SharedKeyLite ${id}:${sign()}`,
    'Azure App Configuration': (id) => `HMAC-SHA256 Credential=${id}&SignedHeaders=host&Signature=${sign()}`,
    'Azure Service Bus': (id) => `SharedAccessSignature sr=bus&sig=${sign()}&se=${Math.random()}&skn=${id}`,
    'AWS, version 2': (id) => `AWS ${id}:${sign()}`,
    'AWS, version 4': (id) => `AWS4-HMAC-SHA256 Credential=${id}/2024/s3, Signature=${sign()}`,
    Alibaba: (id) => `ACS3-HMAC-SHA256 Credential=${id},SignedHeaders=host,Signature=${sign()}`,
    Huawei: (id) => `SDK-HMAC-SHA256 Access=${id}, SignedHeaders=host, Signature=${sign()}`,
    Tencent: (id) => `q-sign-algorithm=sha1&q-ak=${id}&q-sign-time=${Math.random()}&q-signature=${sign()}`,
    Baidu: (id) => `bce-auth-v1/${id}/${Math.random()}/1800/host/${sign()}`,
    'OAuth 1': (id) => `OAuth oauth_consumer_key="app", oauth_signature="${sign()}", oauth_token="${id}"`,
    Hawk: (id) => `Hawk id="${id}", ts="1", nonce="${sign()}", mac="${sign()}"`,
    Digest: (id) => `Digest username="${id}", cnonce="${sign()}", response="${sign()}"`,
    'HTTP Signatures': (id) => `Signature keyId="${id}",algorithm="rsa-sha256",signature="${sign()}"`,
    Akamai: (id) => `EG1-HMAC-SHA256 client_token=app;access_token=${id};nonce=${sign()};signature=${sign()}`,
    'a scheme with an HMAC in its name': (id) => `hmac ${id}:${sign()}:${Math.random()}`,
    'an unknown scheme with a hash': (id) => `Acme ${id}:${sign()}`,
    'a JWT': (id) => `Bearer ${jwt({ sub: id, iat: Math.random(), jti: sign(), uri: sign() })}`,
  };

  /** Fails a request of one caller, and says for each further credential whether its request is then refused. */
  async function refusals(first: string, ...others: string[]) {
    const { url } = await serve(answer(503));
    const fetch = guardedFetch({ attempts: 1, circuit: { trip: 1 } });
    const isRefused = (authorization) =>
      fetch(url, { headers: { authorization } }).then(() => false, isRefusal);
    await isRefused(first);
    return Promise.all(others.map(isRefused));
  }

  for (const [name, signedBy] of Object.entries(schemes)) {
    it(`share a circuit with their own account alone, for ${name}`, async () => {
      expect(await refusals(signedBy('ada'), signedBy('ada'), signedBy('bob'))).to.deep.equal([true, false]);
    });
  }

  it('share a circuit where the scheme names no account', async () => {
    const unnamed = [
      () => encodeURIComponent(`type=master&ver=1.0&sig=${sign()}`),
      () => `HMAC-SHA256 SignedHeaders=host&Signature=${sign()}`,
      () => `Negotiate ${sign()}`,
    ];
    for (const signed of unnamed) expect(await refusals(signed(), signed())).to.deep.equal([true]);
  });

  it('are told from fixed secrets that only look alike', async () => {
    const fixed = [
      () => `Bearer live:${sign()}`,
      () => `type=aad&ver=1.0&sig=${sign()}`,
      () => `Bearer ${jwt({ jti: sign() })}`,
      () => `Bearer eyJa.eyJ${randomBytes(9).toString('hex')}.a`,
    ];
    for (const secret of fixed) expect(await refusals(secret(), secret())).to.deep.equal([false]);
  });
});
