// A scene is a server and the traffic that is sent to it. A server takes `perSecond`, or `atOnce` of `latency` ms each.

export const TIMEOUT = 2000;
const LIST = 300;
const STEADY_FOR = 20_000;

const nginxRate = { program: 'nginx', perSecond: 30, burst: 10, latency: 20 };
const nginxConnections = { program: 'nginx', atOnce: 5, latency: 150 };
const flexible = { program: 'rate-limiter-flexible', perSecond: 30, latency: 20 };

// `short` has the traffic that CI sends, and `charted` that which the picture shows.
const SERVERS = [
  {
    ...nginxRate,
    setting: 'limit_req, 503',
    does: 'takes 30 requests a second',
    traffic: ['batch', 'workers', 'steady'],
    short: ['batch', 'workers'],
    charted: ['batch', 'workers', 'steady'],
  },
  { ...nginxRate, status: 429, setting: 'limit_req, 429', traffic: ['batch'] },
  {
    ...nginxConnections,
    setting: 'limit_conn, 503',
    does: 'takes 5 requests at once',
    traffic: ['batch', 'workers', 'steady'],
    short: ['batch', 'workers'],
    charted: ['batch'],
  },
  { ...nginxConnections, status: 429, setting: 'limit_conn, 429', traffic: ['batch'] },
  {
    program: 'HAProxy',
    atOnce: 20,
    latency: 600,
    queueTimeout: 500,
    setting: 'maxconn and timeout queue',
    does: 'serves 20 at once, with a short queue',
    traffic: ['batch', 'workers', 'steady'],
    short: ['batch'],
    charted: ['batch', 'workers'],
  },
  {
    program: 'HAProxy',
    perSecond: 30,
    latency: 20,
    // It estimates the rate from two periods, so a limit set by hand must space calls evenly and stay a little under.
    handSet: { limit: 1, per: 36 },
    setting: 'stick-table',
    does: 'takes 30 a second, and counts refusals',
    traffic: ['batch', 'workers', 'steady'],
    short: ['workers'],
    charted: ['steady'],
  },
  {
    program: 'PostgreSQL',
    pool: 10,
    atOnce: 10,
    latency: 500,
    setting: 'a Pool of 10',
    does: 'runs slow queries through a pool of 10',
    traffic: ['batch', 'workers', 'steady'],
    short: ['batch'],
    charted: ['batch', 'steady'],
  },
  {
    program: 'PostgreSQL',
    pool: 100,
    connections: 8,
    atOnce: 8,
    latency: 250,
    setting: 'too many connections',
    does: 'allows only 8 connections',
    traffic: ['batch', 'workers'],
    short: ['batch'],
    charted: ['batch', 'workers'],
  },
  {
    program: 'express-rate-limit',
    perSecond: 20,
    window: 5,
    latency: 20,
    setting: '100 in 5 s',
    does: 'takes 100 requests in 5 seconds',
    traffic: ['batch', 'workers', 'steady'],
    short: ['batch'],
    charted: ['batch'],
  },
  { ...flexible, setting: '30 a second', traffic: ['batch', 'steady'] },
  {
    ...flexible,
    blockFor: 3,
    setting: 'blockDuration',
    does: 'locks out for 3 s past 30 a second',
    traffic: ['batch', 'workers', 'steady'],
    short: ['batch'],
    charted: ['batch', 'workers', 'steady'],
  },
];

/** Requests a second. */
export const capacityOf = ({ perSecond, atOnce, latency }) => perSecond ?? (1000 * atOnce) / latency;

const TRAFFIC = {
  batch: () => ({ size: LIST }),
  workers: () => ({ size: LIST, workers: 50 }),
  steady: (server) => ({ rate: 2 * capacityOf(server), duration: STEADY_FOR }),
};

export const SCENES = SERVERS.flatMap(({ traffic, short = [], charted = [], ...server }) =>
  traffic.map((kind) => ({
    name: `${server.program}, ${server.setting}: ${kind}`,
    server,
    traffic: { kind, ...TRAFFIC[kind](server) },
    isShort: short.includes(kind),
    isCharted: charted.includes(kind),
  })),
);
