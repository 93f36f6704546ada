// Makes one signal for a request out of several. `AbortSignal.any` would not do: Node.js 20 keeps every signal that it
// has made from a long-lived signal, and lets the signal of a timeout be collected before it fires.
import { isObject } from '../checks.js';
import { onAbort, onAbortWhileAlive } from '../time/abort.js';

/**
 * Sends a request that any of `signals` can abort, even while the response's body is read. `sources` are the objects
 * that the signals came from.
 */
export async function sendUnder(
  signals: readonly AbortSignal[],
  sources: readonly unknown[],
  send: (signal: AbortSignal) => Promise<Response>,
): Promise<Response> {
  if (signals.length === 1) return send(signals[0] as AbortSignal);
  const controller = new AbortController();
  const abort = (reason: unknown) => controller.abort(reason);
  const stopListening = onAbort(signals, abort);
  try {
    const response = await send(controller.signal);
    const { body } = response;
    // Nothing tells when a body has been read, so the signals reach the body until it is collected. A `Request` stops
    // following its own signal once the request is collected, so the sources must live as long.
    if (isObject(body)) onAbortWhileAlive(body, signals, abort, sources);
    return response;
  } finally {
    stopListening();
  }
}
