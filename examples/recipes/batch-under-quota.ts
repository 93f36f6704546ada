// Sends a list to an API that allows 50 requests a second, and goes down for 5 s on the way.
// Start every item: the limit keeps them in line.
import {
  CircuitOpenError,
  adaptivePolicy,
  currentAttempt,
  isTransient,
  rateLimit,
  retriable,
} from 'steadycall';
import { withFakeApi } from './fake-api.js';

const send = retriable(
  async (url: string, item: number) => {
    const response = await fetch(url, { method: 'PUT', body: String(item), signal: currentAttempt().signal });
    if (!response.ok) throw Object.assign(new Error(`HTTP ${response.status}`), { response });
    return response.text();
  },
  adaptivePolicy({
    rateLimit: rateLimit({ limit: 50, per: '1s' }),
    // A job would rather wait than fail: for its turn, and through an outage. Allow for the whole job.
    maxWait: Infinity,
    retryOn: [isTransient, CircuitOpenError],
    retryFor: '10m',
    backoff: '1s',
    budget: null,
  }),
);

let accepted: number[] = [];
let requests = 0;
let downUntil = 0;

void withFakeApi(
  (_request, response) => {
    accepted = accepted.filter((time) => time > performance.now() - 1000);
    if (++requests === 30) downUntil = performance.now() + 5000;
    if (performance.now() < downUntil) response.writeHead(503);
    else if (accepted.length < 50) accepted.push(performance.now());
    else response.writeHead(429, { 'retry-after': '1' });
    response.end();
  },
  async (url) => {
    const results = await Promise.allSettled(Array.from({ length: 120 }, (_, item) => send(url, item)));
    console.log(`${results.filter(({ status }) => status === 'fulfilled').length} of 120 delivered`);
  },
);
