import { expect } from 'chai';
import { faultOf } from '../../lib/classify/fault.js';
import { isThrottling, isThrottlingResponse } from '../../lib/classify/throttling.js';
import { isTransient } from '../../lib/index.js';
import { errorWith } from '../support/index.js';
import { captured } from './captured.js';

const axios = (status, data, headers = {}) => errorWith({ status, response: { status, data, headers } });
const graphql = (error) => errorWith({ response: { status: 200, headers: {}, errors: [error] } });
const hint = { 'retry-after': '1' };

describe('isThrottling', () => {
  const throttling = {
    'a 429': errorWith({ status: 429 }),
    'a wrapped 429': new Error('failed', { cause: errorWith({ status: 429 }) }),
    'a 503 with a hint': errorWith({ status: 503, headers: hint }),
    'a 403 with no calls left': axios(403, {}, { 'ratelimit-remaining': '0' }),
    "GitHub's secondary limit under axios": axios(403, {
      message: 'You have exceeded a secondary rate limit',
    }),
    "Google's 403 under axios": axios(403, { error: { errors: [{ reason: 'rateLimitExceeded' }] } }),
    "Gemini's ordinary limit": errorWith(
      { status: 429 },
      'You exceeded your current quota, check your billing',
    ),
    "Shopify's GraphQL": graphql({ extensions: { code: 'THROTTLED' } }),
    "a limit inside a model's stream": errorWith({ error: { error: { type: 'rate_limit_error' } } }),
    'what AWS marks as such': errorWith({
      $retryable: { throttling: true },
      $metadata: { httpStatusCode: 400 },
    }),
    "GitHub's primary limit": captured('@octokit/request', 'http-403-primary-rate-limit'),
    "GitHub's GraphQL": captured('@octokit/graphql', 'RATE_LIMITED'),
    "Google's 403": captured('gaxios', 'http-403-userRateLimitExceeded'),
    "AWS's 400": captured('@aws-sdk/client-sqs', 'http-400-RequestThrottled'),
    'a gRPC quota': captured('@grpc/grpc-js', 'grpc-RESOURCE_EXHAUSTED'),
    "Slack's 429": captured('@slack/web-api', 'http-429'),
    "Cosmos DB's 429": captured('@azure/cosmos', 'http-429'),
    "Azure SQL's limit": captured('mssql', 'error-40501'),
  };
  const onlyTransient = {
    'a 503 without a hint': errorWith({ status: 503 }),
    'a 500 with no calls left': axios(500, {}, { 'x-ratelimit-remaining': '0' }),
    'a lost connection': errorWith({ code: 'ECONNRESET' }),
    "Stripe's 429 for a locked object": captured('stripe', 'http-429-lock_timeout'),
  };
  const lasting = {
    'spent credit under axios': axios(429, { error: { code: 'insufficient_quota' } }),
    'a spending cap that has only words': axios(429, {
      error: 'You have reached your monthly spending limit.',
    }),
    "Gemini's spending cap": errorWith(
      { status: 429 },
      'Your project has exceeded its monthly spending cap.',
    ),
    "Anthropic's spending cap": captured('@anthropic-ai/sdk', 'http-429-enforced_spend_limit_reached'),
    'a 429 that the server says not to repeat': errorWith({
      status: 429,
      headers: { 'x-should-retry': 'false' },
    }),
    "Google's daily quota": axios(403, { error: { errors: [{ reason: 'dailyLimitExceeded' }] } }),
    'a 404 on the last call allowed': axios(404, {}, { 'x-ratelimit-remaining': '0' }),
    'a GraphQL validation error': graphql({ extensions: { code: 'BAD_USER_INPUT' } }),
    'our own rate limit': errorWith({ code: 'STEADYCALL_THROTTLED', cause: errorWith({ status: 429 }) }),
  };

  for (const [cases, expected, words] of [
    [throttling, [true, true], 'throttling'],
    [onlyTransient, [false, true], 'transient, but no throttling'],
    [lasting, [false, false], 'lasting'],
  ] as const) {
    for (const [name, error] of Object.entries(cases)) {
      it(`finds that ${name} is ${words}`, () =>
        expect([isThrottling(error), isTransient(error)]).to.deep.equal(expected));
    }
  }

  it('counts a returned value only if it is a response that was refused', () => {
    const lastAllowed = new Response(null, { headers: { 'x-ratelimit-remaining': '0', ...hint } });
    const others = [lastAllowed, { status: 429 }, { code: 'RATE_LIMITED', headers: {} }, 429, null];

    expect(isThrottlingResponse(new Response(null, { status: 429 }))).to.equal(true);
    expect(others.filter(isThrottlingResponse)).to.deep.equal([]);
  });
});

describe('faultOf', () => {
  const faults: [string, string, string][] = [
    ['fetch', 'http-522', '522'],
    ['fetch', 'refused', 'ECONNREFUSED'],
    ['fetch', 'self-signed-certificate', 'DEPTH_ZERO_SELF_SIGNED_CERT'],
    ['axios', 'closed-mid-response', 'ERR_BAD_RESPONSE'],
    ['axios', 'http-404-wrapped-as-cause', '404'],
    ['gaxios', 'timeout', 'TimeoutError'],
    ['openai', 'http-429-insufficient_quota', 'insufficient_quota'],
    ['@anthropic-ai/sdk', 'stream-overloaded_error', 'overloaded_error'],
    ['@octokit/request', 'refused', 'ECONNREFUSED'],
    ['@octokit/request', 'http-403-primary-rate-limit', '403'],
    ['@aws-sdk/client-s3', 'http-400-ThrottlingException', 'ThrottlingException'],
    ['@aws-sdk/client-dynamodb', 'http-400-InvalidSignatureException-expired', 'InvalidSignatureException'],
    ['@grpc/grpc-js', 'refused', 'UNAVAILABLE'],
    ['@grpc/grpc-js', 'grpc-NOT_FOUND', 'NOT_FOUND'],
    ['sequelize', 'refused', 'ECONNREFUSED'],
    ['sequelize', 'sqlstate-23505', '23505'],
    ['mssql', 'error-1205', '1205'],
    ['node', 'TypeError-bug', 'TypeError'],
  ];

  for (const [client, fault, name] of faults) {
    it(`names ${client}'s ${fault} ${name}`, () => expect(faultOf(captured(client, fault))).to.equal(name));
  }

  it('gives a good status only for a response', () => {
    expect(faultOf(new Response(null, { status: 202 }))).to.equal('202');
    expect(faultOf(errorWith({ status: 200 }))).to.equal('Error');
  });

  it('gives no sentence and no data', () => {
    expect(faultOf(errorWith({ code: 'user 7 was not found' }))).to.equal('Error');
    for (const value of ['text', { name: 'Ada' }, { message: 'plain' }, undefined])
      expect(faultOf(value)).to.equal(undefined);
  });
});
