// One signal for a request, from several. `AbortSignal.any` would not do: Node.js 20 keeps every signal that it has
// made from a long-lived one, and lets a timeout's be collected before it fires.
import { onAbort, onAbortWhileAlive } from '../time/abort.js';

/** Sends a request that any of `signals` ends, and its body too. `source` is the request that they may come from. */
export async function sendUnder(
  signals: readonly AbortSignal[],
  source: unknown,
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
    // following its own signal once the request is collected, so `source` must live as long.
    if (typeof body === 'object' && body !== null) onAbortWhileAlive(body, signals, abort, source);
    return response;
  } finally {
    stopListening();
  }
}
