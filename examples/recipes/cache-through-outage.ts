// Serves the last good price for up to a minute while the service is down.
import { HttpError, Retriable, RetryDefaults, adaptivePolicy, cache, fetchOrThrow } from 'steadycall';
import { withFakeApi } from './fake-api.js';

@RetryDefaults(adaptivePolicy({ timeout: '2s', attempts: 2 }))
class Prices {
  constructor(private readonly url: string) {}

  @Retriable({ cache: cache({ staleIfError: '1m' }) })
  async of(item: string): Promise<number> {
    const response = await fetchOrThrow(`${this.url}/${item}`);
    // Whatever is returned is kept, so an empty answer or a maintenance page must throw too.
    const price: unknown = await response.json().catch(() => undefined);
    if (typeof price !== 'number') throw Object.assign(new Error('No price in the answer'), { status: 502 });
    return price;
  }
}

const describe = (error: unknown) =>
  error instanceof HttpError ? `Error: HTTP ${error.status}` : String(error);

let requests = 0;
let answer = { status: 200, body: '3.5' };

void withFakeApi(
  (_request, response) => {
    requests++;
    response.writeHead(answer.status).end(answer.body);
  },
  async (url) => {
    const prices = new Prices(url);
    await Promise.all(Array.from({ length: 500 }, () => prices.of('tea')));
    console.log(`500 calls, ${requests} request`);
    answer = { status: 200, body: '' };
    console.log(`tea: ${await prices.of('tea')}`);
    answer = { status: 503, body: '' };
    console.log(`tea: ${await prices.of('tea')}`);
    console.log(`milk: ${await prices.of('milk').catch(describe)}`);
  },
);
