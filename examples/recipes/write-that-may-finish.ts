// At shutdown, a write that is under way may finish, but no new attempt starts.
// The `signal` option would stop waiting for the running attempt, and leave you not knowing how it went.
import { setTimeout as sleep } from 'node:timers/promises';
import { Retriable, currentAttempt, giveUp, httpPolicy } from 'steadycall';
import { withFakeApi } from './fake-api.js';

class Orders {
  constructor(
    private readonly url: string,
    private readonly stopping: AbortSignal,
  ) {}

  @Retriable(httpPolicy())
  async place(id: string): Promise<string> {
    const { signal, lastError } = currentAttempt();
    if (this.stopping.aborted) throw giveUp(lastError ?? this.stopping.reason);
    const response = await fetch(`${this.url}/${id}`, { method: 'PUT', signal });
    if (!response.ok) throw Object.assign(new Error(`HTTP ${response.status}`), { response });
    return response.text();
  }
}

let requests = 0;

void withFakeApi(
  (request, response) => {
    requests++;
    void sleep(100).then(() => response.writeHead(request.url === '/good' ? 200 : 503).end('placed'));
  },
  async (url) => {
    const shutdown = new AbortController();
    const orders = new Orders(url, shutdown.signal);
    const underWay = ['good', 'bad'].map((id) => orders.place(id).catch(String));
    shutdown.abort();
    console.log(`${(await Promise.all(underWay)).join(', ')}; ${requests} requests`);
  },
);
