import { expect } from 'chai';
import fc from 'fast-check';
import sinon from 'sinon';
import { announcementIn } from '../../../lib/classify/quota/announcement.js';
import { errorWith } from '../../support/index.js';

const NOW = Date.UTC(2031, 2, 5, 12);
const date = new Date(NOW).toUTCString();
const moment = (ms) => new Date(NOW + ms).toISOString();

/** Each quota as `[remaining, limit, resetIn]`. */
const read = (answer) =>
  (announcementIn(answer)?.quotas ?? []).map(({ remaining, limit, resetIn }) => [remaining, limit, resetIn]);

const three = (prefix, remaining, limit, reset, suffix = '') => ({
  [`${prefix}remaining${suffix}`]: String(remaining),
  [`${prefix}limit${suffix}`]: String(limit),
  [`${prefix}reset${suffix}`]: String(reset),
});

describe('what an answer announces', () => {
  beforeEach(() => sinon.useFakeTimers({ now: NOW, toFake: ['Date'] }));

  const usual = [[7, 10, 30_000]];
  const formats: Record<string, [object, unknown[]]> = {
    'the first drafts': [three('RateLimit-', 7, '10, 10;w=60, 900;w=3600', 30), usual],
    'draft 6': [three('RateLimit-', 7, 10, 30), usual],
    'draft 7': [{ RateLimit: 'limit=10, remaining=7, reset=30', 'RateLimit-Policy': '10;w=60' }, usual],
    'draft 7 in another order': [{ RateLimit: 'reset=30,limit=10,remaining=7' }, usual],
    'draft 8': [{ RateLimit: '"a"; r=7; t=30', 'RateLimit-Policy': '"a"; q=10; w=60; pk=:YQ==:' }, usual],
    'draft 8 with a bare name': [{ RateLimit: 'a;r=7;t=30', 'RateLimit-Policy': 'a;l=10;w=60' }, usual],
    'draft 8 with no policy': [{ RateLimit: '"x, y;r=0";t=30;r=7' }, [[7, undefined, 30_000]]],
    'several policies': [
      { RateLimit: '"m";r=7;t=30, "h";r=90;t=900', 'RateLimit-Policy': '"h";q=99;w=3600, "m";q=10;w=60' },
      [...usual, [90, 99, 900_000]],
    ],
    'seconds since 1970': [three('X-RateLimit-', 7, 10, NOW / 1000 + 30), usual],
    'ms since 1970': [three('X-Rate-Limit-', 7, 10, NOW + 30_000), usual],
    'an ISO time': [three('X-RateLimit-', 7, 10, '2031-03-05T13:00:30+01:00'), usual],
    "Reddit's decimals": [three('X-RateLimit-', '7.0', 10, 30), usual],
    Discord: [{ ...three('X-RateLimit-', 7, 10, NOW / 1000 + 99), 'X-RateLimit-Reset-After': '30.0' }, usual],
    OpenAI: [
      {
        ...three('x-ratelimit-', 7, 10, '12ms', '-requests'),
        ...three('x-ratelimit-', 5, 90, '1m2.5s', '-tokens'),
      },
      [
        [7, 10, 12],
        [5, 90, 62_500],
      ],
    ],
    "Azure's bare seconds": [three('x-ratelimit-', 7, 10, 30, '-tokens'), usual],
    Anthropic: [
      {
        ...three('anthropic-ratelimit-requests-', 7, 10, moment(30_000)),
        ...three('anthropic-ratelimit-output-tokens-', 90, 90, moment(-1000)),
      },
      [...usual, [90, 90, 0]],
    ],
    "Shopify's REST": [{ 'X-Shopify-Shop-Api-Call-Limit': '32/40' }, [[8, 40, 16_000]]],
    HubSpot: [
      {
        'X-HubSpot-RateLimit-Max': '10',
        'X-HubSpot-RateLimit-Remaining': '7',
        'X-HubSpot-RateLimit-Interval-Milliseconds': '30000',
      },
      usual,
    ],
    'Atlassian Data Center': [
      { ...three('X-RateLimit-', 7, 10, ''), 'X-RateLimit-Interval-Seconds': '30', 'Retry-After': '0' },
      usual,
    ],
  };

  for (const [name, [headers, quotas]] of Object.entries(formats)) {
    it(`is read from ${name}`, () => {
      expect(read({ headers: { date, ...headers } })).to.deep.equal(quotas);
      expect(read(new Response(null, { headers: { ...headers } }))).to.deep.equal(quotas);
    });
  }

  const none = three('x-ratelimit-', 0, 10, 30);
  const unbelievable = {
    "Azure's -1": three('x-ratelimit-', -1, -1, 0, '-tokens'),
    'a bucket of no stated size': three('x-ratelimit-', 0, '', '6s', '-tokens'),
    'a reset in a year': three('x-ratelimit-', 0, 10, 31_536_000),
    'a reset that has passed': { date, ...three('x-ratelimit-', 0, 10, NOW / 1000 - 5) },
    'a reset beyond its window': { ratelimit: 'a;r=0;t=900', 'ratelimit-policy': 'a;q=10;w=60' },
    'no reset': three('x-ratelimit-', 0, 10, 'soon'),
    'a limit of nothing': three('x-ratelimit-', 0, 0, 30),
    'more left than the limit': three('x-ratelimit-', 11, 10, 30),
    'a limit on concurrency': {
      ratelimit: 'a;r=0;t=9',
      'ratelimit-policy': 'a;q=9;qu="concurrent-requests"',
    },
    'an answer with an age': { ...none, age: '12' },
    "CloudFront's copy": { ...none, 'x-cache': 'Hit from cloudfront' },
    "Cloudflare's copy": { ...none, 'cf-cache-status': 'STALE' },
  };

  for (const [name, headers] of Object.entries(unbelievable))
    it(`leaves out ${name}`, () => expect(read({ headers })).to.deep.equal([]));

  it('believes an answer that a cache has only passed on', () => {
    expect(read({ headers: { ...none, age: '0', 'x-cache': 'MISS' } })).to.have.length(1);
  });

  it('is found wherever a client keeps the headers', () => {
    const headers = new Headers(none);
    const answers = [
      headers,
      { data: 1, response: new Response(null, { headers }) },
      errorWith({ status: 404, headers }),
      errorWith({ responseHeaders: none }),
      new Error('failed', { cause: errorWith({ response: { status: 500, headers: none } }) }),
    ];

    for (const answer of answers) expect(read(answer)).to.deep.equal([[0, 10, 30_000]]);
  });

  it('joins a repeated field', () => {
    expect(read({ headers: { ratelimit: ['a;r=1;t=1', 'b;r=2;t=2'] } })).to.have.length(2);
  });

  it("is read from the body of Shopify's GraphQL", () => {
    const throttleStatus = { maximumAvailable: 1000, currentlyAvailable: 900, restoreRate: 50 };

    expect(read({ extensions: { cost: { throttleStatus } } })).to.deep.equal([[900, 1000, 2000]]);
    expect(read({ extensions: { cost: { throttleStatus: {} } } })).to.deep.equal([]);
  });

  it("gives way to a refusal's Retry-After", () => {
    expect(read({ status: 429, headers: { ...none, 'retry-after': '2' } })).to.deep.equal([[0, 10, 2000]]);
  });

  it("starts none of a result's own work", () => {
    const touched = sinon.spy();

    announcementIn(Object.defineProperty({ get: touched }, 'response', { get: touched }));

    expect(touched.called).to.equal(false);
  });

  it('gives only sound numbers, whatever the text', () => {
    const names = Object.values(formats).flatMap(([headers]) => Object.keys(headers));
    const value = fc.oneof(
      fc.nat(99).map(String),
      fc.string({ unit: fc.constantFrom(...'019.-;,="rtsm/'.split('')) }),
    );

    fc.assert(
      fc.property(fc.dictionary(fc.constantFrom(...names), value, { minKeys: 20, maxKeys: 40 }), (headers) =>
        read({ headers }).every(([remaining, , resetIn]) => Number(remaining) >= 0 && Number(resetIn) <= 9e7),
      ),
    );
  });
});
