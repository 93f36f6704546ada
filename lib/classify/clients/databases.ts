// Database drivers and ORMs. A comment names the file in that client's package.
// Knex puts the SQL and " - " before its driver's message, so the patterns of SQL drivers allow for that.
import { field, itemsOf } from '../inspect.js';
import { hasBadCertificate, type Client } from './client.js';

/** errcodes.txt. 08007 and 40003 are left out on purpose: they say that the write may have been committed. */
const postgresql: Client = {
  transient: [
    ...['08000', '08001', '08003', '08004', '08006', '25P03', '57P05'], // a lost connection
    ...['40001', '40P01', '55P03'], // a conflict
    ...['53300', '57P01', '57P02', '57P03'], // a server that is full or restarting
    // A statement that timed out has the same code, 57014, as one that was cancelled.
    /(^| - )canceling statement due to statement timeout$/,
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
  transient: [
    ...['PROTOCOL_CONNECTION_LOST', 'PROTOCOL_SEQUENCE_TIMEOUT', 'ER_CLIENT_INTERACTION_TIMEOUT'],
    ...['ER_LOCK_DEADLOCK', 'ER_LOCK_WAIT_TIMEOUT', 'ER_LOCK_NOWAIT', 'ER_QUERY_TIMEOUT'],
    ...['ER_CON_COUNT_ERROR', 'ER_TOO_MANY_USER_CONNECTIONS', 'ER_SERVER_SHUTDOWN'],
    ...['ER_NET_READ_INTERRUPTED', 'ER_NET_WRITE_INTERRUPTED'],
    /(^| - )Can't add new command when connection is in closed state$/,
    /^(No connections available|Queue limit reached)\.$/,
  ],
};

/** runtime/client.js. P1002 and P2024 are its engine's timeouts, and the words are its driver adapters'. */
const prisma: Client = {
  transient: [
    ...['P1001', 'P1002', 'P1008', 'P1017', 'P2024', 'P2034', 'P2037'],
    ...['DatabaseNotReachable', 'SocketTimeout', 'TransactionWriteConflict', 'TooManyConnections'],
    // These follow a code excerpt, with no code or with one that has other meanings too (P2028).
    ({ name, message }) =>
      name.startsWith('Prisma') &&
      /Can't reach database server|Unable to start a transaction in the given time/.test(message),
  ],
};

const MONGO_LABELS = ['TransientTransactionError', 'RetryableWriteError', 'RetryableError'];

/** The driver's error.js, and Mongoose. */
const mongodb: Client = {
  owns: ({ name }) => name.startsWith('Mongo') || name.startsWith('PoolCleared'),
  // The driver labels any failed handshake as retryable.
  lasting: [hasBadCertificate],
  transient: [
    ...[6, 7, 89, 91, 134, 189, 262, 9001, 10107, 11600, 11602, 13435, 13436], // its retryable codes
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
  ...[postgresql, pg, postgresJs, mysql2, prisma],
  ...[mongodb, redis, ioredis, nodeRedis],
];
