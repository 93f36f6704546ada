// After a 401, gets a new token and sends the request once more. Calls that fail together share one refresh.
import { HttpError, Retriable, guardedFetch } from 'steadycall';
import { withFakeApi } from './fake-api.js';

class Shop {
  // This deals with throttling and outages, so the retry below is for the token alone.
  private readonly fetch = guardedFetch();
  private token: Promise<string> | undefined = Promise.resolve('expired');

  constructor(private readonly url: string) {}

  // A 401 means that the request was not applied, so even a POST may be sent again.
  @Retriable({ retryOn: 401, attempts: 2, backoff: 0 })
  async order(item: string): Promise<string> {
    this.token ??= this.logIn();
    const token = this.token;
    const headers = { authorization: `Bearer ${await token}` };
    const response = await this.fetch(`${this.url}/orders`, { method: 'POST', headers, body: item });
    // Another call may have replaced the token already.
    if (response.status === 401 && this.token === token) this.token = undefined;
    if (!response.ok) throw new HttpError(`The shop answered ${response.status}`, { response });
    return response.text();
  }

  private async logIn(): Promise<string> {
    try {
      const response = await this.fetch(`${this.url}/token`, { method: 'POST' });
      if (!response.ok) throw new Error(`Logging in was answered ${response.status}`);
      return await response.text();
    } catch (error) {
      this.token = undefined; // The next call tries again.
      throw error;
    }
  }
}

let refreshes = 0;

void withFakeApi(
  (request, response) => {
    if (request.url === '/token') response.end(`token-${++refreshes}`);
    else response.writeHead(request.headers.authorization === `Bearer token-${refreshes}` ? 200 : 401).end();
  },
  async (url) => {
    const shop = new Shop(url);
    const orders = await Promise.all(Array.from({ length: 20 }, () => shop.order('tea')));
    console.log(`${orders.length} orders placed, with ${refreshes} refresh`);
  },
);
