// Reads the fields and causes of whatever was thrown, without ever throwing.

/** How many errors of a chain or tree are looked at. Real chains are a few deep, and the limit also ends a cycle. */
export const MAX_LINKS = 64;

const CODE_FIELDS = [
  'code',
  ...['errorCode', 'originalCode', 'kind'], // Prisma, Anthropic
  'type', // OpenAI, Anthropic, Stripe, kafkajs, GitHub's GraphQL
  'reason', // Google
  'number', // SQL Server
];

const WRAPPER_FIELDS = [
  'cause',
  'original', // Sequelize
  'originalError', // mssql, GraphQL
  'driverAdapterError', // Prisma
  'socketError', // node-redis
  'networkError', // Apollo Client 3
  'lastError', // the AI SDK
  'extensions', // GraphQL
];

const LIST_FIELDS = [
  'errors',
  'previousErrors', // ioredis, for a transaction
  'graphQLErrors', // Apollo Client 3
];

/** `value[key]`, or `undefined` if it cannot be read: anything can be thrown, even a revoked proxy. */
export function field(value: unknown, key: string): unknown {
  try {
    return (value as Record<string, unknown> | undefined)?.[key];
  } catch {
    return undefined;
  }
}

/** `value[key]`, or `''` if that is not a string. A long string loses its middle, to be quick to search. */
export function text(value: unknown, key: string): string {
  const found = field(value, key);
  if (typeof found !== 'string') return '';
  // Knex and Prisma put the fault last, after a query of any length.
  return found.length > 4096 ? found.slice(0, 2048) + found.slice(-2048) : found;
}

/** The error's `name`, then the name of its class. OpenAI, Stripe and node-redis leave `name` as `'Error'`. */
export function namesOf(error: unknown): string[] {
  return [text(error, 'name'), text(field(error, 'constructor'), 'name')];
}

/** An error's `code`, and the fields that other clients use in place of a code. */
export function codesOf(error: unknown): unknown[] {
  return CODE_FIELDS.map((key) => field(error, key));
}

/** The first `MAX_LINKS` items of a list, whatever `length` the list claims. A value that is not a list has none. */
export function itemsOf(list: unknown): unknown[] {
  const count = field(list, 'length');
  if (typeof count !== 'number') return [];
  return Array.from({ length: Math.min(count, MAX_LINKS) }, (_, i) => field(list, String(i)));
}

/** Whether the error is one of our own refusals, from any copy of the package. */
export function hasRefusalCode(error: unknown): boolean {
  return /^STEADYCALL_(CIRCUIT_OPEN|BULKHEAD_FULL|THROTTLED)$/.test(text(error, 'code'));
}

/** The errors that `error` wraps, in whatever field. A refusal wraps none, since its `cause` is an earlier call's error. */
export function wrappedBy(error: unknown): unknown[] {
  if (hasRefusalCode(error)) return [];
  const wasAborted =
    field(error, 'code') === 'ERR_CANCELED' || field(field(error, 'cause'), 'type') === 'aborted';
  return [
    ...WRAPPER_FIELDS.map((key) => field(error, key)),
    // Angular, Mongoose, and a model's stream. Beside a status, `error` is a response body, which may say anything.
    !field(error, 'status') && field(error, 'error'),
    field(error, 'type') === 'StripeConnectionError' && field(error, 'detail'),
    /^(Prisma|TRPC)/.test(text(error, 'name')) && field(error, 'meta'),
    text(error, 'name').startsWith('Functions') && field(error, 'context'), // Supabase
    // axios and gaxios leave the reason for an abort on the request's signal.
    wasAborted && field(field(field(error, 'config'), 'signal'), 'reason'),
  ].filter(Boolean);
}

/** The errors that `error` lists, as an `AggregateError` does. graphql-request keeps its list on the response. */
export function listedBy(error: unknown): unknown[] {
  const lists = [...LIST_FIELDS.map((key) => field(error, key)), field(field(error, 'response'), 'errors')];
  return itemsOf(lists.find(Boolean)).filter(Boolean);
}

/** What `fetchOrThrow` and `guardedFetch` have read of an error response, whose own body is still a stream. */
export const peekedBodies = /* @__PURE__ */ new WeakMap<object, unknown>();

/**
 * The body of an error or a response, if the client has parsed it, and the errors inside that body.
 * A part that is plain text is given as `{ message }`.
 */
export function bodiesOf(error: unknown): unknown[] {
  const bodiesOn = (owner: unknown) => [
    peekedBodies.get(owner as object),
    field(owner, 'data'),
    field(owner, 'body') ?? field(owner, 'responseBody'),
  ];
  return [...bodiesOn(error), ...bodiesOn(field(error, 'response')), field(error, 'error')]
    .filter(Boolean)
    .flatMap((body) => [body, field(body, 'error')])
    .flatMap((part) => [part, ...listedBy(part)])
    .filter(Boolean)
    .map((part) => (typeof part === 'string' ? { message: part } : part));
}

/** The errors directly below `error`. Matchers and `isTransient` both look here. */
export function causesOf(error: unknown): unknown[] {
  return [...wrappedBy(error), ...listedBy(error)];
}

/** Whether `test` accepts the error or any error below it, nearest first. A test that throws counts as false. */
export function someCause(error: unknown, test: (link: unknown) => boolean, below = causesOf): boolean {
  const links = [error];
  for (let i = 0; i < links.length && i < MAX_LINKS; i++) {
    try {
      if (test(links[i])) return true;
    } catch {
      // Even `instanceof` throws on a revoked proxy.
    }
    links.push(...below(links[i]));
  }
  return false;
}

/** The first value that `read` finds in the error or in an error that it wraps, nearest first. */
export function findInChain<T>(error: unknown, read: (link: unknown) => T | undefined): T | undefined {
  let found: T | undefined;
  const hasValue = (link: unknown) => {
    found = read(link);
    return found !== undefined;
  };
  someCause(error, hasValue, wrappedBy);
  return found;
}
