// Sockets and HTTP clients. A comment names the file in that client's package.
import type { Client } from './client.js';

const sockets: Client = {
  transient: [
    // As retried by undici (handler/retry-handler.js) and got (core/options.js).
    ...['ECONNREFUSED', 'ECONNRESET', 'EPIPE', 'ETIMEDOUT', 'EAI_AGAIN', 'ENOTFOUND'],
    ...['EHOSTDOWN', 'EHOSTUNREACH', 'ENETDOWN', 'ENETUNREACH'],
    // No free local port, and a connection that never came up.
    ...['EADDRNOTAVAIL', 'ERR_SOCKET_CONNECTION_TIMEOUT'],
    // Node.js's own wording, which is all that is left when a client copies only the message.
    /\b(connect|read|write|getaddrinfo) E(CONN(REFUSED|RESET)|PIPE|TIMEDOUT|AI_AGAIN|NOTFOUND|(HOST|NET)UNREACH)( [^\s'"]+)?$/,
    /(^|: | - )socket hang up$/,
  ],
};

/** Ours, AbortSignal.timeout(), got, ky, undici, AWS, OpenAI, MongoDB, node-redis, Sequelize, Knex, RxJS. */
const timeouts: Client = {
  transient: [
    ({ codes }) => codes.some((code) => typeof code === 'string' && /Time[Oo]ut\w*Error$/.test(code)),
  ],
};

const nodeHttp: Client = {
  transient: [
    ...['ERR_STREAM_PREMATURE_CLOSE', 'HPE_INVALID_EOF_STATE'], // a body cut short
    ...['ERR_HTTP2_GOAWAY_SESSION', 'ERR_HTTP2_SESSION_ERROR'],
    /^Stream closed with error code NGHTTP2_(REFUSED_STREAM|INTERNAL_ERROR|ENHANCE_YOUR_CALM)/,
  ],
};

/** core/errors.js, dispatcher/client-h2.js, dispatcher/proxy-agent.js */
const undici: Client = {
  transient: [
    ...['UND_ERR_SOCKET', 'UND_ERR_RES_CONTENT_LENGTH_MISMATCH'],
    ...['UND_ERR_CONNECT_TIMEOUT', 'UND_ERR_HEADERS_TIMEOUT', 'UND_ERR_BODY_TIMEOUT'],
    /^HTTP\/2: /,
    /^Proxy response \((408|429|50[0234])\)/,
  ],
};

/** The is-network-error package keeps track of these messages. */
const fetch: Client = {
  owns: ({ name }) => name === 'TypeError',
  noConnection: [
    /^(fetch failed|terminated)$/, // Node.js
    /^(Failed to fetch|Load failed)( \(.*\))?$/, // Chrome, Safari
    /^network error$/, // Chrome, in the body
    /^NetworkError when attempting to fetch resource/, // Firefox
    /^The Internet connection appears to be offline/, // older Safari
    /^Network (request failed|connection lost)/, // fetch polyfills, Cloudflare Workers
  ],
};

const bun: Client = { transient: ['ConnectionRefused', 'ConnectionClosed', 'FailedToOpenSocket'] };

/** Deno passes on the wording of its HTTP library. */
const deno: Client = {
  transient: [/^error (sending request|reading a body from connection)(?!.*certificate)/],
};

/** adapters/http.js, adapters/xhr.js, adapters/fetch.js */
const axios: Client = {
  transient: ['ECONNABORTED', /^stream has been aborted$/],
  noConnection: ['ERR_NETWORK'],
};

/** core/index.js */
const got: Client = { transient: ['ERR_HTTP_CONTENT_LENGTH_MISMATCH'] };

/** lib/index.js of version 2 */
const nodeFetch: Client = { transient: [/^(network timeout at:|Response timeout while trying to fetch) /] };

/** client.js, in a browser. A timeout has the same code as in axios. */
const superagent: Client = { transient: [/^Request has been terminated\n/] };

export const NETWORK_CLIENTS = [
  ...[sockets, timeouts, nodeHttp, undici, fetch, bun, deno],
  ...[axios, got, nodeFetch, superagent],
];
