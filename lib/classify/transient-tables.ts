// What each client calls a passing fault. A comment names the file in that client's package.

export const STATUSES = [408, 429, 500, 502, 503, 504];

/** Transient only with a hint: GitHub's secondary rate limit, and ky's `afterStatusCodes` (utils/normalize.js). */
export const STATUSES_WITH_HINT = [403, 413];

/** Never transient, whatever their status or cause. */
export const FINAL_CODES = [
  ...['STEADYCALL_CIRCUIT_OPEN', 'STEADYCALL_BULKHEAD_FULL', 'STEADYCALL_CONFIG'],
  'insufficient_quota', // OpenAI's 429 for an account that is out of credit
];

/** Transient whatever their status, often 400 (@smithy/core, service-error-classification/constants.js). */
export const AWS_NAMES = [
  ...['BandwidthLimitExceeded', 'LimitExceededException', 'RequestLimitExceeded', 'SlowDown'],
  ...['ProvisionedThroughputExceededException', 'TooManyRequestsException', 'EC2ThrottledException'],
  ...['RequestThrottled', 'RequestThrottledException', 'ThrottledException'],
  ...['Throttling', 'ThrottlingException', 'RequestTimeout', 'RequestTimeoutException'],
  ...['PriorRequestNotComplete', 'TransactionInProgressException'],
];

/** Where a code can be. All but the first are Prisma's: on a failure to start, and from a driver adapter. */
export const CODE_FIELDS = ['code', 'errorCode', 'originalCode', 'kind'];

export const CODES = [
  // Sockets and DNS, as retried by undici (handler/retry-handler.js) and got (core/options.js).
  ...['ECONNREFUSED', 'ECONNRESET', 'EPIPE', 'ETIMEDOUT', 'EAI_AGAIN', 'ENOTFOUND'],
  ...['EHOSTDOWN', 'EHOSTUNREACH', 'ENETDOWN', 'ENETUNREACH'],
  // A timeout in axios (adapters/http.js) and superagent (request-base.js).
  'ECONNABORTED',
  // Node.js: no free local port, a connection that never came up, an HTTP/2 session that went away.
  ...['EADDRNOTAVAIL', 'ERR_SOCKET_CONNECTION_TIMEOUT'],
  ...['ERR_HTTP2_GOAWAY_SESSION', 'ERR_HTTP2_SESSION_ERROR'],
  // A body cut short, in Node.js's streams and HTTP parser, and in got (core/index.js).
  ...['ERR_STREAM_PREMATURE_CLOSE', 'HPE_INVALID_EOF_STATE', 'ERR_HTTP_CONTENT_LENGTH_MISMATCH'],
  // undici (core/errors.js).
  ...['UND_ERR_SOCKET', 'UND_ERR_RES_CONTENT_LENGTH_MISMATCH'],
  ...['UND_ERR_CONNECT_TIMEOUT', 'UND_ERR_HEADERS_TIMEOUT', 'UND_ERR_BODY_TIMEOUT'],
  // Bun's fetch.
  ...['ConnectionRefused', 'ConnectionClosed', 'FailedToOpenSocket'],
  // PostgreSQL (errcodes.txt): lost connections, conflicts, then a server that is full or restarting.
  // 08007 and 40003 are left out on purpose: they say that the write may have been committed.
  ...['08000', '08001', '08003', '08004', '08006', '25P03', '57P05'],
  ...['40001', '40P01', '55P03'],
  ...['53300', '57P01', '57P02', '57P03'],
  // mysql2 (constants/errors.js). Its `sqlState` is too coarse: 08S01 also means "packet too large".
  ...['PROTOCOL_CONNECTION_LOST', 'PROTOCOL_SEQUENCE_TIMEOUT', 'ER_CLIENT_INTERACTION_TIMEOUT'],
  ...['ER_LOCK_DEADLOCK', 'ER_LOCK_WAIT_TIMEOUT', 'ER_LOCK_NOWAIT', 'ER_QUERY_TIMEOUT'],
  ...['ER_CON_COUNT_ERROR', 'ER_TOO_MANY_USER_CONNECTIONS', 'ER_SERVER_SHUTDOWN'],
  ...['ER_NET_READ_INTERRUPTED', 'ER_NET_WRITE_INTERRUPTED'],
  // Prisma (runtime/client.js; P1002 and P2024 are its engine's timeouts), then its driver adapters' names for the same.
  ...['P1001', 'P1002', 'P1008', 'P1017', 'P2024', 'P2034', 'P2037'],
  ...['DatabaseNotReachable', 'SocketTimeout', 'TransactionWriteConflict', 'TooManyConnections'],
];

/** Tried on an error's `name` and on its class's. */
export const NAMES = [
  /Timeout\w*Error$/, // ours, AbortSignal.timeout(), got, ky, undici, AWS, OpenAI, MongoDB, node-redis
  /^MaxRetriesPerRequestError$/, // ioredis (errors/)
  /^(SocketClosedUnexpectedly|ClientOffline|RootNodesUnavailable)Error$/, // node-redis (errors.js)
  /^(MongoPoolCleared|PoolClearedOnNetwork)Error$/, // MongoDB (cmap/errors.js)
];

/** For clients that give a fault nothing but its wording. */
export const MESSAGES = [
  // Node.js, for an HTTP/2 stream that the server reset; undici (dispatcher/client-h2.js, proxy-agent.js).
  /^Stream closed with error code NGHTTP2_(REFUSED_STREAM|INTERNAL_ERROR|ENHANCE_YOUR_CALM)/,
  /^HTTP\/2: /,
  /^Proxy response \((408|429|50[0234])\)/,
  // Deno's fetch, which passes on the wording of its HTTP library.
  /^error (sending request|reading a body from connection)(?!.*certificate)/,
  // axios (adapters/http.js), with the status of the response that was cut short.
  /^stream has been aborted$/,
  // node-fetch 2 (lib/index.js).
  /^(network timeout at:|Response timeout while trying to fetch) /,
  // superagent in a browser (client.js).
  /^Request has been terminated\n/,
  // Stripe (RequestSender.js), which drops the status of a gateway's HTML error page.
  /^Invalid JSON received from the Stripe API$/,
  // pg (client.js) and pg-pool (index.js). A bare "Connection terminated" is the caller's own `end()`.
  /^Connection terminated (unexpectedly|due to connection timeout)$/,
  /^(Query read timeout|timeout expired|timeout exceeded when trying to connect)$/,
  /^Client has encountered a connection error/,
  // PostgreSQL gives a statement that timed out the same code, 57014, as one that was cancelled.
  /^canceling statement due to statement timeout$/,
  // mysql2 (base/connection.js, base/pool.js).
  /^Can't add new command when connection is in closed state$/,
  /^(No connections available|Queue limit reached)\.$/,
  // Redis servers that are starting, failing over, resharding, running a script or full.
  /^(LOADING|TRYAGAIN|CLUSTERDOWN|MASTERDOWN|READONLY|BUSY|ERR max number of clients) /,
  // ioredis (Redis.js, Command.js, redis/event_handler.js, cluster/index.js).
  /^(Connection is closed\.|Command timed out|Command aborted due to connection close)$/,
  /^(Stream isn't writeable|Cluster isn't ready) and enableOfflineQueue/,
  /^(Socket timeout\. Expecting data|None of startup nodes is available|Failed to refresh slots cache)/,
];

/** Prisma puts these after a code excerpt, with no code or with one that has other meanings too (P2028). */
export const PRISMA_MESSAGES = /Can't reach database server|Unable to start a transaction in the given time/;

/** Names and codes that only say "no connection". The error that they wrap, if any, says why. */
export const CONNECTION_FAILURES = [
  'ERR_NETWORK', // axios (adapters/xhr.js, adapters/fetch.js)
  'APIConnectionError', // OpenAI (core/error.js)
  'StripeConnectionError', // Stripe (RequestSender.js)
  ...['MongoNetworkError', 'MongoServerSelectionError'], // MongoDB (error.js)
];

/** The same, as the message of fetch's `TypeError`. The is-network-error package keeps track of these. */
export const FETCH_FAILURES = [
  /^(fetch failed|terminated)$/, // Node.js
  /^(Failed to fetch|Load failed)( \(.*\))?$/, // Chrome, Safari
  /^network error$/, // Chrome, in the body
  /^NetworkError when attempting to fetch resource/, // Firefox
  /^The Internet connection appears to be offline/, // older Safari
  /^Network (request failed|connection lost)/, // fetch polyfills, Cloudflare Workers
];

/** By gRPC status code, what `details` must look like (@grpc/grpc-js, subchannel-call.js). */
export const GRPC_DETAILS: Record<number, RegExp> = {
  4: /^/, // DEADLINE_EXCEEDED
  8: /^(?!.*larger than)/, // RESOURCE_EXHAUSTED: a quota refills, but a message stays too large
  10: /^/, // ABORTED: a conflict, which running the whole method again can resolve
  13: /^Received RST_STREAM/, // INTERNAL, only for a stream that was cut
  14: /^/, // UNAVAILABLE
};

/** The driver's retryable codes (error.js), then MaxTimeMSExpired and WriteConflict. */
export const MONGO_CODES = [6, 7, 89, 91, 134, 189, 262, 9001, 10107, 11600, 11602, 13435, 13436, 50, 112];

export const MONGO_LABELS = ['TransientTransactionError', 'RetryableWriteError', 'RetryableError'];
