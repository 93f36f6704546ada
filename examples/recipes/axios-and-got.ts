// Both clients throw for a bad status, and the policy knows their errors. Pass on the attempt's signal, so that a
// timeout ends the request, and leave the retries to the policy.
import axios from 'axios';
import { Retriable, RetryDefaults, adaptivePolicy, currentAttempt } from 'steadycall';
import { withFakeApi } from './fake-api.js';

interface Item {
  name: string;
}

@RetryDefaults(adaptivePolicy({ timeout: '1s' }))
class Catalogue {
  constructor(private readonly url: string) {}

  @Retriable()
  async withAxios(id: string): Promise<Item> {
    const { signal } = currentAttempt();
    const { data } = await axios.get<Item>(`${this.url}/items/${id}`, { signal });
    return data;
  }

  @Retriable()
  async withGot(id: string): Promise<Item> {
    const { signal } = currentAttempt(); // Read it before the first `await`.
    const { got } = await import('got');
    return got(`${this.url}/items/${id}`, { signal, retry: { limit: 0 } }).json<Item>();
  }
}

let requests = 0;

void withFakeApi(
  // The first request is throttled, and the second is never answered.
  (_request, response) => {
    requests++;
    if (requests === 1) response.writeHead(429, { 'retry-after': '1' }).end();
    else if (requests > 2) response.end(JSON.stringify({ name: 'tea' }));
  },
  async (url) => {
    await import('got'); // Loading takes a while, which would count toward the first timeout.
    const byAxios = await new Catalogue(url).withAxios('7');
    console.log(`axios: ${byAxios.name} after ${requests} requests`);

    requests = 0;
    const byGot = await new Catalogue(url).withGot('7');
    console.log(`got: ${byGot.name} after ${requests} requests`);
  },
);
