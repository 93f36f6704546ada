// Serves the last good price for up to a minute while the service is down.
import { CircuitMethod, Retriable, RetryDefaults, cache, currentAttempt, httpPolicy } from 'steadycall';
import { withFakeApi } from './fake-api.js';

@RetryDefaults(httpPolicy({ timeout: '2s' }))
class Prices {
  constructor(private readonly url: string) {}

  @Retriable({ cache: cache({ staleIfError: '1m' }) })
  @CircuitMethod()
  async of(item: string): Promise<number> {
    const response = await fetch(`${this.url}/${item}`, { signal: currentAttempt().signal });
    if (!response.ok) throw Object.assign(new Error(`HTTP ${response.status}`), { response });
    return Number(await response.text());
  }
}

let [requests, down] = [0, false];

void withFakeApi(
  (_request, response) => {
    requests++;
    response.writeHead(down ? 503 : 200).end(down ? '' : '3.5');
  },
  async (url) => {
    const prices = new Prices(url);
    await Promise.all(Array.from({ length: 500 }, () => prices.of('tea')));
    console.log(`500 calls, ${requests} request`);
    down = true;
    console.log(`tea: ${await prices.of('tea')}`);
    console.log(`milk: ${await prices.of('milk').catch(String)}`);
  },
);
