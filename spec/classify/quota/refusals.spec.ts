import { expect } from 'chai';
import { isThrottling } from '../../../lib/classify/throttling.js';
import { isTransient, retryAfterOf } from '../../../lib/index.js';
import { errorWith } from '../../support/index.js';
import { captured } from '../captured.js';

const axios = (status, data, headers = {}) => errorWith({ status, response: { status, data, headers } });
const google = (detail) => axios(429, { error: { message: 'Quota exceeded', details: [{}, detail] } });
const shopify = (cost) => ({
  errors: [{ message: 'Throttled', extensions: { code: 'THROTTLED' } }],
  extensions: { cost: { ...cost, throttleStatus: { currentlyAvailable: 2, restoreRate: 50 } } },
});
const secondary = { message: 'You have exceeded a secondary rate limit.' };
const atlassian = { 'retry-after': '0', 'x-ratelimit-remaining': '19' };

describe("a server's refusal", () => {
  const waits: Record<string, [unknown, number | undefined]> = {
    'draft 7': [axios(429, {}, { ratelimit: 'limit=100, remaining=0, reset=30' }), 30_000],
    'draft 7 on a 403': [axios(403, {}, { ratelimit: 'limit=100, remaining=0, reset=30' }), 30_000],
    'the spent quotas of draft 8': [
      axios(429, {}, { ratelimit: 'a;r=0;t=9, b;r=0;t=30, c;r=1;t=900' }),
      30_000,
    ],
    'a quota that is not spent': [axios(429, {}, { ratelimit: 'a;r=1;t=9' }), undefined],
    "Google's RetryInfo": [google({ retryDelay: '1.5s' }), 1500],
    "Discord's body": [axios(429, { retry_after: 0.25 }), 250],
    "Telegram's body": [axios(429, { parameters: { retry_after: 35 } }), 35_000],
    grammY: [captured('grammy', 'http-429'), 35_000],
    Telegraf: [captured('telegraf', 'http-429'), 35_000],
    'discord.js': [captured('@discordjs/rest', 'http-429'), 550],
    'discord.js, before it sends': [
      errorWith({ name: 'RateLimitError[/]', retryAfter: 0, timeToReset: 9 }),
      9,
    ],
    "GitHub's secondary limit": [axios(403, secondary, { 'x-ratelimit-remaining': '4000' }), 60_000],
    'the same with a header': [axios(403, secondary, { 'retry-after': '5' }), 5000],
    "Shopify's body": [shopify({ requestedQueryCost: 502, actualQueryCost: null }), 10_000],
    'the same under graphql-request': [
      errorWith({ response: { status: 200, ...shopify({ requestedQueryCost: 502 }) } }),
      10_000,
    ],
  };

  for (const [name, [error, wait]] of Object.entries(waits)) {
    it(`is throttling, with a wait of ${wait}, for ${name}`, () =>
      expect([isThrottling(error), retryAfterOf(error)]).to.deep.equal([true, wait]));
  }

  const lasting = {
    'a request larger than the quota': axios(429, {
      error: { message: 'Request too large for m on tokens' },
    }),
    "Groq's 413 for the same": axios(413, {
      error: { code: 'rate_limit_exceeded', message: 'Request too large for model `m`' },
    }),
    'a quota of nothing': google({ metadata: { quota_limit_value: '0' } }),
    'the same as text': errorWith({ status: 429 }, '{"metadata":{"quota_limit_value":"0"}}'),
    "Atlassian's plain 403": axios(403, {}, atlassian),
    'a 403 with no wait': axios(403, {}, { 'retry-after': '0' }),
  };

  for (const [name, error] of Object.entries(lasting))
    it(`is not transient for ${name}`, () => expect(isTransient(error)).to.equal(false));

  it("is a plain failure for Atlassian's 503", () => {
    const error = axios(503, {}, atlassian);

    expect([isTransient(error), isThrottling(error)]).to.deep.equal([true, false]);
  });

  it('is not read into a success', () => {
    expect(retryAfterOf({ status: 200, data: { retry_after: 5 } })).to.equal(undefined);
    expect(retryAfterOf(shopify({ requestedQueryCost: 502, actualQueryCost: 400 }))).to.equal(undefined);
  });
});
