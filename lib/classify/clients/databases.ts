// Database drivers and ORMs. A comment names the file in that client's package.
// Knex puts the SQL and " - " before its driver's message, so the patterns of SQL drivers allow for that.
import { headerOf } from '../headers.js';
import { field, itemsOf } from '../inspect.js';
import { hasBadCertificate, type Client, type Facts } from './client.js';

/** errcodes.txt. 08007 and 40003 are left out on purpose: they say that the write may have been committed. */
const postgresql: Client = {
  transient: [
    ...['08000', '08001', '08003', '08004', '08006', '25P03', '57P05'], // a lost connection
    ...['40001', '40P01', '55P03'], // a conflict
    ...['53300', '57P01', '57P02', '57P03'], // a server that is full or restarting
    // A statement that timed out has the same code, 57014, as a statement that was cancelled.
    /(^| - )canceling statement due to statement timeout$/,
  ],
};

/** Makes a sign for one of PgBouncer's reasons to close a connection, which is the whole of the message. */
function pgBouncerSays(reasons: RegExp): (facts: Facts) => boolean {
  const wording = new RegExp(`(^| - )(${reasons.source})$`);
  return ({ codes, message }) => codes.includes('08P01') && wording.test(message);
}

/**
 * proto.c, and the reasons that client.c, janitor.c, objects.c and server.c give. PgBouncer sends nearly every error of
 * its own as 08P01, a wrong password and a real protocol error included, so only the wording tells them apart.
 */
const pgBouncer: Client = {
  // It repeats why its own login to the server failed, which may be a setting that no wait mends.
  permanent: [/server login has been failing, cached error: .*(authentication failed|does not exist)/],
  transient: [
    // No other program has these words, so they count even where an ORM has dropped the code.
    /no more connections allowed \(max_client_conn\)|client connections exceeded \(max_\w+\)/,
    /(^| - |: )(query_wait_timeout$|server login has been failing)/,
    // One of its time limits has passed.
    pgBouncerSays(/query[ _]timeout|(idle )?transaction timeout|suspend_timeout/),
    pgBouncerSays(/client_idle_timeout|client_login_timeout( \(server down\))?/),
    // It has lost the server.
    pgBouncerSays(/server conn crashed\?|connect (failed|timeout)|server DNS lookup failed/),
    pgBouncerSays(/(pgbouncer )?cannot connect( to server)?/),
    // An operator is restarting it, or has used DISABLE, KILL or RELOAD, as in a failover.
    pgBouncerSays(
      /(server|pooler is) shutting down|database (".*" is disabled|removed|configuration changed)/,
    ),
  ],
};

/** client.js, and pg-pool's index.js. A bare "Connection terminated" is the caller's own `end()`. */
const pg: Client = {
  transient: [
    /(^| - )Connection terminated (unexpectedly|due to connection timeout)$/,
    /(^| - )(Query read timeout|timeout expired|timeout exceeded when trying to connect)$/,
    /(^| - )Client has encountered a connection error/,
  ],
};

/** Postgres.js, connection.js. CONNECTION_ENDED and CONNECTION_DESTROYED are the caller's own `end()`. */
const postgresJs: Client = { transient: ['CONNECTION_CLOSED', 'CONNECT_TIMEOUT', 'QUERY_TIMEOUT'] };

/** constants/errors.js, base/connection.js, base/pool.js. `sqlState` is too coarse: 08S01 is also "too large". */
const mysql2: Client = {
  // The same code stands for an account's connections at one time, and for these quotas by the hour.
  throttling: [/ has exceeded the 'max_(questions|updates|\w+_per_hour)' resource /],
  transient: [
    ...['PROTOCOL_CONNECTION_LOST', 'PROTOCOL_SEQUENCE_TIMEOUT', 'ER_CLIENT_INTERACTION_TIMEOUT'],
    ...['ER_LOCK_DEADLOCK', 'ER_LOCK_WAIT_TIMEOUT', 'ER_LOCK_NOWAIT', 'ER_QUERY_TIMEOUT'],
    ...['ER_CON_COUNT_ERROR', 'ER_TOO_MANY_USER_CONNECTIONS', 'ER_SERVER_SHUTDOWN'],
    ...['ER_NET_READ_INTERRUPTED', 'ER_NET_WRITE_INTERRUPTED', 'ER_NET_READ_ERROR', 'ER_NET_ERROR_ON_WRITE'],
    // The server is out of connections, threads or transactions.
    ...['ER_USER_LIMIT_REACHED', 'ER_CANT_CREATE_THREAD', 'ER_TOO_MANY_CONCURRENT_TRXS'],
    // The server asks for the transaction to be run again.
    ...[
      'ER_CHECKREAD',
      'ER_TABLE_DEF_CHANGED',
      'ER_USER_LOCK_DEADLOCK',
      'ER_XA_RBDEADLOCK',
      'ER_XA_RBTIMEOUT',
    ],
    /(^| - )Can't add new command when connection is in closed state$/,
    /^(No connections available|Queue limit reached)\.$/,
  ],
};

/** The errors that MySQL does not have, and for which mysql2 therefore has no `code`. */
const mariadb: Client = {
  owns: ({ error }) => field(error, 'sqlState') !== undefined,
  transient: [
    ({ error }) => field(error, 'errno') === 1927, // the connection was killed, as at a shutdown
    ({ error }) => field(error, 'errno') === 1969, // max_statement_time has passed
    /WSREP has not yet prepared node for application use$/, // a Galera node that is joining its cluster
  ],
};

const clickhouse: Client = { transient: [/^Timeout error\.$/] };

const qdrant: Client = { throttling: ['QdrantClientResourceExhaustedError'] };

const sqlite: Client = { transient: ['SQLITE_BUSY', 'SQLITE_BUSY_SNAPSHOT', 'SQLITE_BUSY_RECOVERY'] };

/** runtime/client.js. P1002 and P2024 are timeouts of Prisma's engine, and the names come from its driver adapters. */
const prisma: Client = {
  transient: [
    ...['P1001', 'P1002', 'P1008', 'P1017', 'P2024', 'P2034', 'P2037'],
    ...['DatabaseNotReachable', 'SocketTimeout', 'TransactionWriteConflict', 'TooManyConnections'],
    // These messages follow a source excerpt. Their errors have no code, or a code with other meanings too (P2028).
    ({ name, message }) =>
      name.startsWith('Prisma') &&
      /Can't reach database server|Unable to start a transaction in the given time/.test(message),
  ],
};

/** tedious (connection.js, transient-error-lookup.js), and mssql, which wraps tedious. */
const sqlServer: Client = {
  owns: ({ codes, error }) =>
    ['RequestError', 'ConnectionError'].some((name) => codes.includes(name)) ||
    field(error, 'number') !== undefined,
  // The caller's own `close()` of the pool, in the words that ioredis has for a lost connection.
  permanent: ['ECONNCLOSED'],
  throttling: [10928, 10929, 40501], // Azure SQL's limits
  transient: [
    ...[1205, 1222, 3960], // a deadlock, a lock that timed out, a snapshot conflict
    ...[41301, 41302, 41305, 41325], // conflicts in memory-optimised tables
    ...[40197, 40613, 49918, 49919, 49920], // Azure SQL, while it moves a database or is busy
    'ETIMEOUT',
    // A failed login has no number, so these are the words of 40613, 40501 and 40197.
    ({ codes, message }) =>
      codes.includes('ELOGIN') &&
      /not currently available|currently busy|encountered an error processing/.test(message),
  ],
  noConnection: ['ESOCKET'],
};

/** retry/retryUtility.js. Cosmos DB's errors have the HTTP status as their `code`. */
const cosmos: Client = {
  owns: ({ error, status }) =>
    (status !== undefined && field(error, 'code') === status) ||
    headerOf(error, 'x-ms-throttle-retry-count') !== '',
  transientAtAnyStatus: [
    449, // a write that met another
    410, // a partition that has moved
    // A replica that lags behind the session, and a region that is failing over.
    ({ error, status }) => status === 404 && field(error, 'substatus') === 1002,
    ({ error, status }) => status === 403 && [3, 1008].includes(field(error, 'substatus') as number),
  ],
  // The SDK parses a gateway's error page as JSON, and drops the status.
  transient: [/^Unexpected token '?</],
};

/** PostgrestBuilder.ts, and auth-js's fetch.ts. The first turns what `fetch` threw into text. */
const supabase: Client = {
  // Storage's own status for a database that timed out.
  transientAtAnyStatus: [({ name, status }) => name === 'StorageApiError' && status === 544],
  transient: [
    ...['PGRST000', 'PGRST001', 'PGRST002', 'PGRST003'], // PostgREST cannot reach the database
    /^TimeoutError: /,
    // The client drops the status of a gateway's error page, and keeps the page as the message.
    /^\s*<[^]*<title>[^<]*\b(50[0234]|52[0-4])\b/i,
  ],
  noConnection: [
    'AuthRetryableFetchError',
    /^TypeError: (fetch failed|terminated|Failed to fetch|Load failed)/,
  ],
};

const MONGO_LABELS = ['TransientTransactionError', 'RetryableWriteError', 'RetryableError'];

/** The driver's error.js, and Mongoose. */
const mongodb: Client = {
  owns: ({ name }) => name.startsWith('Mongo') || name.startsWith('PoolCleared'),
  // The driver labels any failed handshake as retryable.
  permanent: [hasBadCertificate],
  transient: [
    ...[6, 7, 89, 91, 134, 189, 262, 9001, 10107, 11600, 11602, 13435, 13436], // the driver's retryable codes
    ...[50, 112], // MaxTimeMSExpired, WriteConflict
    ...['MongoPoolClearedError', 'PoolClearedOnNetworkError'],
    ({ error }) =>
      itemsOf(field(error, 'errorLabels')).some((label) => MONGO_LABELS.includes(label as string)),
    'MongooseServerSelectionError',
    / buffering timed out after \d+ms$/,
  ],
  noConnection: ['MongoNetworkError', 'MongoServerSelectionError'],
};

/** A server that is starting, failing over, resharding, short of replicas, running a script or full. */
const redis: Client = {
  transient: [
    /^(LOADING|TRYAGAIN|CLUSTERDOWN|MASTERDOWN|READONLY|NOREPLICAS|BUSY|ERR max number of clients) /,
  ],
};

/** errors/, Redis.js, Command.js, redis/event_handler.js, cluster/index.js */
const ioredis: Client = {
  transient: [
    'MaxRetriesPerRequestError',
    /^(Connection is closed\.|Command timed out|Command aborted due to connection close)$/,
    /^(Stream isn't writeable|Cluster isn't ready) and enableOfflineQueue/,
    /^(Socket timeout\. Expecting data|None of startup nodes is available|Failed to refresh slots cache)/,
  ],
};

/** errors.js */
const nodeRedis: Client = {
  transient: ['SocketClosedUnexpectedlyError', 'ClientOfflineError', 'RootNodesUnavailableError'],
};

export const DATABASE_CLIENTS = [
  ...[postgresql, pgBouncer, pg, postgresJs, mysql2, mariadb, sqlServer, sqlite],
  ...[prisma, cosmos, supabase, clickhouse, qdrant],
  ...[mongodb, redis, ioredis, nodeRedis],
];
