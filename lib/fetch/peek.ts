// Some servers say only in the body how long to wait, or that waiting is no use.
import { ignore } from '../checks.js';
import { peekedBodies } from '../classify/inspect.js';
import type { Call } from '../interceptor/call.js';
import { Timer } from '../time/timer.js';

/** Those whose meaning a body can change. */
const TELLING_STATUSES = [400, 403, 413, 429, 503];

const MAX_BYTES = 16_384;

// Such a body comes with the headers, or right behind them.
const MAX_WAIT = 500;

// Some versions of undici cancel a body when a clone of its response is collected.
const clones = /* @__PURE__ */ new WeakMap<object, Response>();

export function isWorthPeeking({ status, body, bodyUsed, headers }: Response): boolean {
  if (!TELLING_STATUSES.includes(status) || typeof body?.getReader !== 'function' || body.locked || bodyUsed)
    return false;
  return !(
    Number(headers.get('content-length')) > MAX_BYTES || headers.get('content-type')?.includes('html')
  );
}

/** Reads a copy of a small body, for `classify/` to find. `took` is how long `call` has waited for the response. */
export async function peek(response: Response, call: Call | undefined, took: number): Promise<void> {
  const clone = response.clone();
  clones.set(response, clone);
  const reader = (clone.body as ReadableStream<Uint8Array>).getReader();
  // This ends a read at once, but settles only when the original is done with too.
  const stop = () => void reader.cancel().catch(ignore);
  // A slow body must not turn an answer into a timeout.
  const timeLeft = call ? Math.min(call.plan.settings.timeout - took, call.remaining()) : Infinity;
  const timer = new Timer(Math.max(0, Math.min(MAX_WAIT, timeLeft / 2)), stop);
  const decoder = new TextDecoder();
  let body = '';
  try {
    while (body.length <= MAX_BYTES) {
      const { done, value } = await reader.read();
      if (done) return void peekedBodies.set(response, parse(body));
      body += decoder.decode(value.subarray(0, 4 * MAX_BYTES), { stream: true });
    }
  } catch {
    // Whoever reads the original meets the same fault.
  } finally {
    timer.cancel();
    stop();
  }
}

function parse(body: string): unknown {
  try {
    // Gemini's streaming routes put the error in a list.
    return [JSON.parse(body) as unknown].flat()[0];
  } catch {
    return body;
  }
}
