// At shutdown, a write that is under way may finish, but no new attempt starts and no wait is sat out.
import { setTimeout as sleep } from 'node:timers/promises';
import { HttpError, adaptivePolicy, retry } from 'steadycall';
import { withFakeApi } from './fake-api.js';

class Orders {
  private readonly policy = adaptivePolicy({ timeout: null });

  constructor(
    private readonly url: string,
    private readonly stopping: AbortSignal,
  ) {}

  async place(id: string): Promise<string> {
    let latest: Promise<string> | undefined;
    try {
      return await retry(() => (latest = this.put(id)), { ...this.policy, signal: this.stopping });
    } catch (error) {
      // The signal ends the call at once, and only the latest attempt can tell how the write went.
      if (this.stopping.aborted && latest) return latest;
      throw error;
    }
  }

  // It has a timeout of its own, since the attempt's signal, which `fetchOrThrow` adds, would abort it at shutdown.
  private async put(id: string): Promise<string> {
    const response = await fetch(`${this.url}/${id}`, { method: 'PUT', signal: AbortSignal.timeout(10_000) });
    if (!response.ok) throw new HttpError(`HTTP ${response.status}`, { response });
    return response.text();
  }
}

const describe = (error: unknown) =>
  error instanceof HttpError ? `Error: HTTP ${error.status}` : String(error);

const shutdown = new AbortController();
let requests = 0;

void withFakeApi(
  (request, response) => {
    requests++;
    if (request.url === '/refused') response.writeHead(503, { 'retry-after': '55' }).end();
    else {
      shutdown.abort();
      void sleep(100).then(() => response.end('placed'));
    }
  },
  async (url) => {
    const orders = new Orders(url, shutdown.signal);
    const waiting = orders.place('refused').catch(describe);
    await sleep(500);
    const underWay = orders.place('slow').catch(describe);
    console.log(`${await underWay}, ${await waiting}; ${requests} requests`);
  },
);
