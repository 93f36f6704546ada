// `timeout` runs until the answer's headers, so it would cut off a long upload that is still moving, and `idleTimeout`
// watches only the answer. Switch `timeout` off, and time the gaps between chunks instead.
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { adaptivePolicy, fetchOrThrow, retriable } from 'steadycall';
import { withFakeApi } from './fake-api.js';

// A real upload needs more like 30 s. After the last chunk, this must cover the socket's buffer and the answer.
const LONGEST_GAP = 1000;

// A stream can be read only once, so each attempt opens its own: `() => createReadStream(path)` fits.
const upload = retriable(
  async (url: string, open: () => AsyncIterable<Uint8Array>) => {
    const stall = new AbortController();
    // A `TimeoutError` is retried, where a plain abort would count as the caller's own.
    const giveUp = () => stall.abort(new DOMException('The upload has stalled', 'TimeoutError'));
    const timer = setTimeout(giveUp, LONGEST_GAP);
    // `fetch` asks for the next chunk when the socket has taken the last.
    async function* body() {
      for await (const chunk of open()) {
        timer.refresh();
        yield chunk;
      }
    }
    try {
      // In case of a redirect `fetch` would keep every chunk in memory, unless redirects are errors.
      const init = { method: 'PUT', duplex: 'half', redirect: 'error', signal: stall.signal } as const;
      return await (await fetchOrThrow(url, { ...init, body: body() })).text();
    } finally {
      clearTimeout(timer);
    }
  },
  adaptivePolicy({ timeout: null }),
);

/** Takes longer than `LONGEST_GAP` in all. */
async function* slowFile() {
  for (let chunk = 0; chunk < 30; chunk++) yield await sleep(50, new Uint8Array(1));
}

let attempts = 0;

void withFakeApi(
  (request, response) => {
    attempts++;
    if (request.url === '/stuck' && attempts === 1) return;
    void buffer(request).then(({ length }) => response.end(`${length} bytes stored`));
  },
  async (url) => {
    console.log(`slow: ${await upload(`${url}/slow`, slowFile)}, in ${attempts} attempt`);

    attempts = 0;
    console.log(`stuck: ${await upload(`${url}/stuck`, slowFile)}, in ${attempts} attempts`);
  },
);
