// Web services and their SDKs. A comment names the file in that client's package.
import { headersOf } from '../headers.js';
import { bodiesOf, field, itemsOf, someCause, text } from '../inspect.js';
import { windowsIn } from '../quota/windows.js';
import { saysKeyInUse } from '../repeats.js';
import { hasBadCertificate, type Client, type Facts } from './client.js';

const SPENT_CODE =
  /spend(ing)?_(limit|cap)|credit_balance|insufficient_(quota|credit|balance)|billing_hard_limit/i;

// Not "exceeded your current quota": Gemini says that of an ordinary rate limit.
const SPENT_MESSAGE =
  /spend(ing)? (limit|cap)|credits are depleted|credit balance|insufficient (credit|balance)/i;

const isSpentCode = (code: unknown) => typeof code === 'string' && SPENT_CODE.test(code);

/** Credit or a spending cap that is used up often comes as a 429, though only a payment ends the refusals. */
const billing: Client = {
  permanent: [
    'insufficient_quota', // OpenAI
    ({ status, codes, message }) =>
      status === 429 && (codes.some(isSpentCode) || SPENT_MESSAGE.test(message)),
  ],
};

// OpenAI and Groq; Gemini, for a model that the plan lacks; and Google's other services, in a body kept as text.
const NEVER_FITS_QUOTA =
  /Request too large for |Quota exceeded for metric: \S+ limit: 0\b|quota_limit_value\W+0\\*"/;

const hasZeroQuota = (body: unknown) =>
  itemsOf(field(body, 'details')).some(
    (detail) => text(field(detail, 'metadata'), 'quota_limit_value') === '0',
  );

/** A request that is larger than the whole quota, or whose quota is zero, is refused however long the caller waits. */
const neverFitsQuota: Client = {
  owns: ({ status }) => status === 429 || status === 413,
  permanent: [NEVER_FITS_QUOTA, ({ error }) => bodiesOf(error).some(hasZeroQuota)],
};

/** OpenAI (core/streaming.js) and Anthropic. A fault inside a stream has a type, but no status. */
const aiModels: Client = {
  throttling: ['rate_limit_exceeded', 'rate_limit_error'],
  transient: ['server_error', 'server_is_overloaded', 'overloaded_error', 'api_error', 'timeout_error'],
  noConnection: ['APIConnectionError'],
};

/** An earlier request with the same idempotency key is still running. */
const keyInUse: Client = { transientAtAnyStatus: [({ error }) => saysKeyInUse(error)] };

/** RequestSender.js */
const stripe: Client = {
  // Another request holds the object, or the same idempotency key. The first is a 429, but no rate limit.
  transientAtAnyStatus: ['lock_timeout', 'idempotency_key_in_use'],
  // The SDK drops the status of a gateway's HTML error page.
  transient: [/^Invalid JSON received from the Stripe API$/],
  noConnection: ['StripeConnectionError'],
};

/** Octokit reports whatever `fetch` threw, even a bad URL, as status 500 (fetch-wrapper.js). */
export function hasMadeUpStatus({ error, name, status, codes }: Facts): boolean {
  const cause = field(error, 'cause');
  const isFromOctokit = codes.includes('RequestError') || field(cause, 'name') === 'TypeError';
  return name === 'HttpError' && status === 500 && cause !== undefined && isFromOctokit;
}

const github: Client = {
  owns: ({ status }) => status === 403,
  throttling: [
    ({ error }) => windowsIn(headersOf(error)).some(({ remaining }) => remaining === 0),
    /secondary rate limit|rate limit exceeded/i,
  ],
};

/** WebClient.js. Most of Slack's errors come with status 200, and their code ends the message. */
const slack: Client = {
  throttling: [
    'slack_webapi_rate_limited_error',
    /^An API error occurred: rate_?limited\b/,
    /^(A rate limit was exceeded|Retry header did not contain a valid timeout) \(url/,
  ],
  transient: [/^An API error occurred: (internal_error|fatal_error|service_unavailable|request_timeout)$/],
};

/** @discordjs/rest, errors/RateLimitError.ts. The error has no status. */
const discord: Client = { throttling: [({ name }) => name.startsWith('RateLimitError[')] };

/** grammY (core/error.js) and Telegraf (core/network/error.js) keep the status that Telegram put in the body. */
const telegramStatusOf = (error: unknown) =>
  Number(field(error, 'error_code') ?? field(field(error, 'response'), 'error_code'));

const telegram: Client = {
  owns: ({ error }) => field(error, 'description') !== undefined,
  throttling: [({ error }) => telegramStatusOf(error) === 429],
  transient: [({ error }) => [500, 502, 503, 504].includes(telegramStatusOf(error))],
};

const GOOGLE_REASONS = ['rateLimitExceeded', 'userRateLimitExceeded'];

const google: Client = {
  owns: ({ status }) => status === 403,
  throttling: [
    ...GOOGLE_REASONS,
    // gaxios makes the body the `cause`.
    ({ error }) => someCause(error, (link) => GOOGLE_REASONS.includes(field(link, 'reason') as string)),
  ],
};

/** GraphQL has no standard code for throttling: these are GitHub's two, Shopify's and Linear's. */
const graphql: Client = { throttling: ['RATE_LIMITED', 'RATE_LIMIT', 'THROTTLED', 'RATELIMITED'] };

/** @smithy/core, service-error-classification/constants.js. The status is often 400. */
const aws: Client = {
  throttling: [
    ...['BandwidthLimitExceeded', 'LimitExceededException', 'RequestLimitExceeded', 'SlowDown'],
    ...['ProvisionedThroughputExceededException', 'TooManyRequestsException', 'EC2ThrottledException'],
    ...['RequestThrottled', 'RequestThrottledException', 'ThrottledException'],
    ...['Throttling', 'ThrottlingException'],
    ({ error }) => field(field(error, '$retryable'), 'throttling') === true,
  ],
  transientAtAnyStatus: [
    ...['RequestTimeout', 'RequestTimeoutException'],
    ...['PriorRequestNotComplete', 'TransactionInProgressException'],
    ({ error }) => Boolean(field(error, '$retryable')),
    // The next attempt is signed afresh, by a clock that the SDK has set right.
    ({ error }) => field(field(error, '$metadata'), 'clockSkewCorrected') === true,
    ({ name, message }) => name === 'InvalidSignatureException' && message.includes('Signature expired'),
  ],
};

/** @typespec/ts-http-runtime, nodeHttpClient.js: a body cut short. */
const azure: Client = {
  transient: [/^Error reading response as text: /],
  noConnection: ['REQUEST_SEND_ERROR'],
};

/** @elastic/transport, errors.js */
const elasticsearch: Client = {
  owns: ({ error }) => field(field(error, 'meta'), 'meta') !== undefined,
  // A ConnectionError's cause is a copy of the error, and has no more to say.
  transient: [
    (facts) => facts.name === 'ConnectionError' && !hasBadCertificate(facts),
    'NoLivingConnectionsError',
  ],
};

export const SERVICE_CLIENTS = [
  billing,
  neverFitsQuota,
  aiModels,
  stripe,
  keyInUse,
  github,
  slack,
  discord,
  telegram,
  google,
  graphql,
  aws,
  azure,
  elasticsearch,
];
