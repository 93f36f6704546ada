// Sends a list to an API that allows 50 requests a second. Start every item: the limit keeps them in line.
import { adaptivePolicy, currentAttempt, rateLimit, retriable } from 'steadycall';
import { withFakeApi } from './fake-api.js';

const send = retriable(
  async (url: string, item: number) => {
    const response = await fetch(url, { method: 'PUT', body: String(item), signal: currentAttempt().signal });
    if (!response.ok) throw Object.assign(new Error(`HTTP ${response.status}`), { response });
    return response.text();
  },
  // A job would rather wait than be refused.
  adaptivePolicy({ rateLimit: rateLimit({ limit: 50, per: '1s' }), maxWait: Infinity }),
);

let accepted: number[] = [];

void withFakeApi(
  (_request, response) => {
    accepted = accepted.filter((time) => time > performance.now() - 1000);
    if (accepted.length < 50) accepted.push(performance.now());
    else response.writeHead(429, { 'retry-after': '1' });
    response.end();
  },
  async (url) => {
    const results = await Promise.allSettled(Array.from({ length: 120 }, (_, item) => send(url, item)));
    console.log(`${results.filter(({ status }) => status === 'fulfilled').length} of 120 delivered`);
  },
);
